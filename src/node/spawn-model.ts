// A model in a process of its own. A thread will not do: stopping one while ONNX Runtime computes
// aborts the whole process.
import { forkRpc } from '../host/rpc.js';
import { guardCalls, untilAborted } from '../inference/calls.js';
import { type Channel, RemoteCalls } from '../inference/remote.js';
import type { LoadOptions } from './load-model.js';
import { NODE_METHODS, type SpeakerModel } from './speaker-model.js';
import type { ModelFunctions } from './model-process.js';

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

/** As `loadModel`, but decoding does not take this process's time either. */
export async function spawnModel(choice: string | LoadOptions = {}): Promise<SpawnedModel> {
  const given = typeof choice === 'string' ? { model: choice } : choice;

  const { signal, onProgress, ...options } = given;
  const remote = new RemoteCalls();
  const child = forkRpc<ModelFunctions>('node/model-process', "the model's process", {
    callBack: remote.callBack,
    ...(onProgress && { onProgress }),
  });
  const stop = (): Promise<void> => child.stop('the model was stopped');
  const loading = child.call('load', options, onProgress !== undefined);
  const location = await untilAborted(loading, signal).catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  const methods = guardCalls<SpeakerModel>(
    NODE_METHODS,
    (name) => {
      const folder = process.cwd();
      const channel: Channel = (...args) => child.call('forward', folder, ...args);
      return async (...args) => {
        const sent = await Promise.all(args.slice(0, -1).map(withBlobsAsBytes));
        return remote.send(channel, name, [...sent, args.at(-1)]);
      };
    },
    stop,
  );
  return { location, ...methods, stop };
}
