// @ts-check
// On a phone, the picture, the transport and the tool come first, and the rest lies below them. The parts are moved in
// the document, and not by CSS, so that Tab and a screen reader follow what is seen.

import { element } from "./controls.js";

const PHONE = "(max-width: 980px), (max-height: 520px)"; // as in phone.css
const ABOVE_THE_TOOLS = ["transport", "keyboard"];
const BELOW_THE_TOOLS = ["view-bar", "bounds"];

export function followPhoneLayout() {
  const phone = matchMedia(PHONE);
  const homes = [...ABOVE_THE_TOOLS, ...BELOW_THE_TOOLS].map((id) => {
    const home = document.createComment(id);
    element(id).before(home);
    return { home, part: element(id) };
  });

  function arrange() {
    if (phone.matches) {
      element("side").before(...ABOVE_THE_TOOLS.map(element));
      element("side").after(...BELOW_THE_TOOLS.map(element));
    } else {
      for (const { home, part } of homes) home.after(part);
    }
  }
  phone.onchange = arrange;
  arrange();
}
