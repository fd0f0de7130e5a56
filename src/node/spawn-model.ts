// A model in a process of its own. A thread will not do: stopping one while ONNX Runtime computes
// aborts the whole process.
import { forkRpc, serialQueue } from '../host/rpc.js';
import type { LoadOptions } from './load-model.js';
import type { SpeakerModel } from './speaker-model.js';
import type { ModelFunctions, ModelMethod } from './model-process.js';

export interface SpawnedModel extends SpeakerModel {
  /** Ends the process at once, and fails the calls under way. `release` waits for them. */
  stop(): Promise<void>;
}

/** A Blob cannot be sent to another process, but its bytes can. */
async function withBlobsAsBytes(value: unknown): Promise<unknown> {
  if (value instanceof Blob) return new Uint8Array(await value.arrayBuffer());
  if (Array.isArray(value))
    return typeof value[0] === 'number' ? value : Promise.all(value.map(withBlobsAsBytes));
  if (
    typeof value !== 'object' ||
    !value ||
    ArrayBuffer.isView(value) ||
    value instanceof ArrayBuffer
  )
    return value;
  const entries = Object.entries(value).map(async ([key, each]) => [
    key,
    await withBlobsAsBytes(each),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}

/** As `loadModel`, but no call blocks this process. Calls run one after another. */
export async function spawnModel(choice: string | LoadOptions = {}): Promise<SpawnedModel> {
  const child = forkRpc<ModelFunctions>('node/model-process', "the model's process");
  const stop = (): Promise<void> => child.stop('the model was stopped');
  // Reading a Blob takes time, and a later call must not overtake it.
  const enqueue = serialQueue();
  const remote =
    (method: ModelMethod) =>
    async (...given: unknown[]): Promise<never> => {
      const args = await enqueue(() => Promise.all(given.map(withBlobsAsBytes)));
      return child.call('invoke', method, args) as Promise<never>;
    };
  const location = await child.call('load', choice).catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return {
    location,
    embed: remote('embed'),
    analyse: remote('analyse'),
    verify: remote('verify'),
    detect: remote('detect'),
    enrol: remote('enrol'),
    addToGallery: remote('addToGallery'),
    identify: remote('identify'),
    search: remote('search'),
    release: () => remote('release')().then(stop, stop),
    stop,
  };
}
