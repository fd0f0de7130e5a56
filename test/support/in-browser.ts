// The portable core, put together for a page. test/inference/browser.integration.ts bundles it.
import * as ort from 'onnxruntime-web/wasm';
import { SpeakerEmbedder } from '../../src/inference/embedder.js';
import { parseModel } from '../../src/inference/parse-model.js';
import { modelMethods } from '../../src/inference/speaker-model.js';
import { WebSession } from '../../src/runtime/web-session.js';

ort.env.wasm.wasmPaths = { wasm: '/ort.wasm' };
ort.env.wasm.numThreads = 1;

export const bytesAt = async (url) => new Uint8Array(await (await fetch(url)).arrayBuffer());

export async function load(url) {
  const model = await parseModel(await bytesAt(url), url);
  const vadModel = await WebSession.create(ort, await bytesAt('/vad.onnx'));
  const session = await WebSession.create(ort, model.bytes);
  return modelMethods(new SpeakerEmbedder(model, session, { vadModel }));
}
