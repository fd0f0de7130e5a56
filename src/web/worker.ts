// The worker behind a page's model. scripts/bundle-web.mjs makes one file of it.
import { createBirpc } from 'birpc';
import { failure, messageOf, serializeError } from '../core/errors.js';
import { setLogger } from '../core/log.js';
import { guardCalls, type Method } from '../inference/calls.js';
import { SpeakerEmbedder } from '../inference/embedder.js';
import { PORTABLE_METHODS } from '../inference/method-table.js';
import { parseModel } from '../inference/parse-model.js';
import { openDetector } from '../inference/published-detector.js';
import { hostCalls } from '../inference/remote.js';
import { modelMethods, type PortableModel } from '../inference/speaker-model.js';
import { loadEngine, startModel, wantsGpu } from './engine.js';
import { type Device, MISSING_FILE_ADVICE, type RuntimeUrls } from './runtime-files.js';

async function download(url: string, advice = ''): Promise<Uint8Array<ArrayBuffer>> {
  try {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    // Many servers answer with their front page for a file that they lack.
    if (response.headers.get('content-type')?.startsWith('text/html'))
      throw new Error('the server answered with a page');
    const label = `loading ${new URL(url).pathname.split('/').at(-1)}`;
    const size = Number(response.headers.get('content-length'));
    let done = 0;
    const counter = new TransformStream<Uint8Array>({
      transform(chunk, output) {
        send('onProgress', { label, done: (done += chunk.length), total: Math.max(size, done) });
        output.enqueue(chunk);
      },
    });
    return new Uint8Array(await new Response(response.body?.pipeThrough(counter)).arrayBuffer());
  } catch (error) {
    throw failure(`${url}: could not be loaded (${messageOf(error)})${advice}`, 'download-failed');
  }
}

type Source = string | Uint8Array<ArrayBuffer> | ArrayBuffer | Blob;

const read = async (
  source: Source,
  name: string,
): Promise<{ location: string; bytes: Uint8Array }> =>
  typeof source === 'string'
    ? { location: source, bytes: await download(source) }
    : { location: name, bytes: new Uint8Array(await new Blob([source]).arrayBuffer()) };

let model: object;

const functions = {
  async load(
    source: Source,
    detectorSource: Source | undefined,
    urls: RuntimeUrls,
    options: { device: 'auto' | Device; vad?: boolean },
  ): Promise<{ location: string; device: Device }> {
    const build = (await wantsGpu(options.device)) ? 'webgpu' : 'cpu';
    const [{ location, bytes }, [vad, wasm]] = await Promise.all([
      read(source, 'the model'),
      Promise.all([urls.vad, urls[build]].map((url) => download(url, `; ${MISSING_FILE_ADVICE}`))),
    ]);
    const parsed = await parseModel(bytes, location);
    const create = await loadEngine(build, wasm);
    const audio = { vadModel: await create(vad) };
    const { session, device } = await startModel(
      create,
      parsed,
      build,
      options.device === 'webgpu',
    );
    const detector =
      detectorSource === undefined
        ? undefined
        : await openDetector(await read(detectorSource, 'the detector'), (graph) => create(graph));
    const embedder = new SpeakerEmbedder(
      { location, card: parsed.card, detector },
      session,
      audio,
      options.vad,
    );
    model = guardCalls<PortableModel>(
      PORTABLE_METHODS,
      (name, given) => modelMethods(embedder.forCall(given))[name] as Method,
      () => embedder.release(),
    );
    return { location, device };
  },
  ...hostCalls(
    () => model,
    (...args) => send('callBack', ...args),
  ),
};

export type WorkerFunctions = typeof functions;

const rpc = createBirpc(functions, {
  timeout: -1,
  post: (message) => postMessage(message),
  on: (listener) => addEventListener('message', ({ data }) => listener(data)),
  resolver:
    (_, handler) =>
    async (...args) =>
      Promise.resolve(handler(...args)).catch((error) => Promise.reject(serializeError(error))),
});

function send(method: string, ...args: unknown[]): void {
  void rpc.$callRaw({ method, args, event: true });
}

setLogger((message) => send('note', message));
