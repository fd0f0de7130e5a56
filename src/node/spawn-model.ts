// A model in a process of its own. A thread will not do: stopping one while ONNX Runtime computes
// aborts the whole process.
import { fork } from 'node:child_process';
import { builtScript } from '../host/built.js';
import { InputError } from '../core/errors.js';
import type { LoadOptions, SpeakerModel } from './load-model.js';

export interface SpawnedModel extends SpeakerModel {
  /** Ends the process at once, and fails the calls under way. `release` waits for them. */
  stop(): Promise<void>;
}

export interface Call {
  id: number;
  method: 'load' | Exclude<keyof SpeakerModel, 'location'>;
  args: unknown[];
}

export interface Answer {
  id: number;
  result?: unknown;
  failure?: { message: string; isInputError: boolean };
}

/** A Blob cannot be sent to another process, but its bytes can. */
async function sendable(value: unknown): Promise<unknown> {
  if (value instanceof Blob) return new Uint8Array(await value.arrayBuffer());
  if (Array.isArray(value))
    return typeof value[0] === 'number' ? value : Promise.all(value.map(sendable));
  if (
    typeof value !== 'object' ||
    !value ||
    ArrayBuffer.isView(value) ||
    value instanceof ArrayBuffer
  )
    return value;
  const entries = Object.entries(value).map(async ([key, each]) => [key, await sendable(each)]);
  return Object.fromEntries(await Promise.all(entries));
}

/** As `loadModel`, but no call blocks this process. Calls run one after another. */
export async function spawnModel(choice: string | LoadOptions = {}): Promise<SpawnedModel> {
  const child = fork(builtScript('node/model-process'), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const pending = new Map<
    number,
    { resolve: (result: never) => void; reject: (error: Error) => void }
  >();
  let [nextId, end] = [0, ''];
  // An idle model must not keep the program from ending.
  const hold = (isBusy: boolean): void => {
    for (const handle of [child, child.channel]) handle?.[isBusy ? 'ref' : 'unref']();
  };
  const ended = new Promise<void>((resolve) => {
    const finish = (cause: string): void => {
      end ||= `the model's process ended (${cause})`;
      for (const { reject } of pending.values()) reject(new Error(end));
      pending.clear();
      resolve();
    };
    child.on('exit', (status, signal) => finish(signal ?? `exit code ${status}`));
    child.on('error', ({ message }) => finish(message));
  });
  child.on('message', ({ id, result, failure }: Answer) => {
    const call = pending.get(id);
    pending.delete(id);
    if (!end) hold(pending.size > 0);
    if (failure) call?.reject(new (failure.isInputError ? InputError : Error)(failure.message));
    else call?.resolve(result as never);
  });

  let sending: Promise<unknown> = Promise.resolve();
  const remote =
    (method: Call['method']) =>
    (...given: unknown[]): Promise<never> =>
      new Promise((resolve, reject) => {
        const send = async (): Promise<void> => {
          const [id, args] = [nextId++, await Promise.all(given.map(sendable))];
          if (end) throw new Error(end);
          child.send({ id, method, args } satisfies Call);
          pending.set(id, { resolve, reject });
          hold(true);
        };
        sending = sending.then(send).catch(reject);
      });
  const stop = (): Promise<void> => {
    end ||= 'the model was stopped';
    hold(true);
    child.kill('SIGKILL');
    return ended;
  };
  const location: string = await remote('load')(choice).catch(async (error: unknown) => {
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
