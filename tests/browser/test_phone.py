"""The narrowest phone."""

from ..sounds import played, wide
from .recordings import dropped, with_clicks

TOOLS = ("Repair", "Repaint", "Tune", "Note list", "Erase", "Sampler", "More")
# The piano's keys are as narrow as a piano's, and scroll.
_TARGETS = """[...document.querySelectorAll("#tb :is(button, input, select, summary, [tabindex]):not(#piano *)")]
    .filter((control) => control.checkVisibility())
    .map((control) => ({ control, box: (control.closest(".check") ?? control).getBoundingClientRect() }))"""
_TOO_SMALL = f"""{_TARGETS}
    .filter(({{ box }}) => Math.min(box.width, box.height) < 43.5)
    .map(({{ control }}) => control.outerHTML)"""
# A list that scrolls by itself may hold its controls anywhere.
_ABOVE_THE_ONE_BEFORE = f"""{_TARGETS}
    .filter(({{ control }}) => !control.closest("#instruments"))
    .filter(({{ box }}, index, all) => index && box.bottom <= all[index - 1].box.top)
    .map(({{ control }}) => control.outerHTML)"""


def test_every_tool_fits_320_pixels_with_large_targets_in_the_order_of_tab(phone):
    dropped(phone, with_clicks(wide(played(57, 1)), [0.5]))
    phone.click("Find flaws")
    phone.fill(from_=0.2, to=0.4)
    phone.get(
        "document.querySelectorAll('#tb details').forEach((part) => Object.assign(part, { name: '', open: true }))"
    )
    for tool in TOOLS:
        phone.choose(tool)
        assert phone.get("document.getElementById('tb').scrollWidth") <= 320, tool
        assert phone.get(_TOO_SMALL) == [], tool
        assert phone.get(_ABOVE_THE_ONE_BEFORE) == [], tool
