// Repaints a file's first second as a mallet, using nothing of tonebrush but its .proto file.
// Usage: node edit.mjs 127.0.0.1:50051 in.wav out.wav

import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const [address, input, output] = process.argv.slice(2);
const proto = fileURLToPath(new URL("../../protos/tonebrush/v1/tonebrush.proto", import.meta.url));
const { TonebrushService } = grpc.loadPackageDefinition(loader.loadSync(proto)).tonebrush.v1;
const service = new TonebrushService(address, grpc.credentials.createInsecure());
const call = (method, request) => promisify(service[method]).call(service, request);

const { session } = await new Promise((resolve, reject) => {
  const upload = service.openAudio((error, response) => (error ? reject(error) : resolve(response)));
  createReadStream(input, { highWaterMark: 2 ** 20 }).map((chunk) => ({ chunk })).on("error", reject).pipe(upload);
});
console.log(`heard ${session.labels.instrument} at MIDI pitch ${session.labels.pitch}`);

await call("inpaint", {
  change: { sessionId: session.id, expectedRevision: session.revision, requestId: randomUUID() },
  region: { time: { startSeconds: 0, endSeconds: 1 } },
  labels: { instrument: "mallet" },
  sampling: { seed: 1 },
});

await writeFile(output, service.getAudio({ version: { sessionId: session.id } }).map(({ chunk }) => chunk));
await call("deleteSession", { sessionId: session.id });
service.close();
