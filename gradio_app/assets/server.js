// Calls to the page's server. Its answers are packets: see packets.py.

export class Problem extends Error {
  constructor({ status, message }) {
    super(message);
    this.status = status;
  }
}

const lost = () => new Problem({ status: "UNAVAILABLE", message: "the page's server does not answer" });

async function post(path, body) {
  const isFile = body instanceof Blob;
  const response = await fetch(new URL(`../editor-api/${path}`, import.meta.url), {
    method: "POST",
    headers: { "X-Tonebrush": "1", "Content-Type": isFile ? "application/octet-stream" : "application/json" },
    body: isFile ? body : JSON.stringify(body),
  }).catch(() => Promise.reject(lost()));
  if (response.ok) return response;
  if (response.status === 413) throw new Problem({ message: "the file is larger than a proxy in front of this page allows; its operator can raise that limit" });
  const problem = await response.json().catch(() => ({}));
  throw problem.status ? new Problem(problem) : lost();
}

/** The first packet in the bytes, or null if it is not all there yet. */
function unpack(bytes) {
  if (bytes.length < 8) return null;
  const lengths = new DataView(bytes.buffer, bytes.byteOffset);
  const body = 8 + lengths.getUint32(0, true);
  const size = body + lengths.getUint32(4, true);
  if (bytes.length < size) return null;
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(8, body)));
  if (header.error) throw new Problem(header.error);
  return { ...header, size, part: ([start, length]) => bytes.slice(body + start, body + start + length) };
}

export async function call(path, body = {}) {
  const response = await post(path, body);
  return unpack(new Uint8Array(await response.arrayBuffer().catch(() => Promise.reject(lost()))));
}

export async function* packets(path, body) {
  const reader = (await post(path, body)).body.getReader();
  let waiting = new Uint8Array();
  for (;;) {
    const { value, done } = await reader.read().catch(() => Promise.reject(lost()));
    if (done) return;
    const joined = new Uint8Array(waiting.length + value.length);
    joined.set(waiting);
    joined.set(value, waiting.length);
    waiting = joined;
    for (let packet; (packet = unpack(waiting)); waiting = waiting.subarray(packet.size)) yield packet;
  }
}

export const file = async (path, body) => (await post(path, body)).blob();
