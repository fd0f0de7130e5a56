// What every call of a model passes through, wherever the model runs: its arguments are copied and
// checked, its signal is followed, and its errors get their codes.
import { NOT_AUDIO } from '../audio/limits.js';
import { mapValues } from '../core/collections.js';
import { abortError, failure, InputError, throwIfAborted, withCode } from '../core/errors.js';
import { taskQueue } from '../core/event-loop.js';
import type { LiveAudio } from './live/events.js';
import type { ListenOptions } from './recording.js';

/** Further calls wait their turn, which bounds the memory and the open files. */
const MAX_CALLS = 64;

/** Deep enough for a voiceprint within a voiceprint, in a list, by name. */
const MAX_DEPTH = 8;

export type Methods<Model> = Omit<Model, 'location' | 'release' | 'stop'>;

/** For each method, the index of its options among its arguments. */
export type MethodTable<Model> = Record<keyof Methods<Model>, number>;

export type Method = (...args: unknown[]) => Promise<unknown>;

export const isLiveAudio = (result: unknown): result is LiveAudio<unknown> =>
  typeof (result as LiveAudio<unknown> | undefined)?.end === 'function';

const AUDIO_KEYS = ['samples', 'bytes', 'path', 'embedding', 'vector', 'embeddings'];

/** A stream or a request may have a `path` too, which must not be opened. */
const isData = (value: object): boolean =>
  !(Symbol.asyncIterator in value) &&
  (Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null ||
    AUDIO_KEYS.some((key) => Object.hasOwn(value, key)));

/** A copy, so that the caller may use its buffers again at once. */
function snapshot(value: unknown, depth = 0): unknown {
  if (Object(value) !== value || value instanceof Blob) return value;
  if (value instanceof ArrayBuffer) return value.slice(0);
  // The `slice` of a Buffer shares its memory.
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (ArrayBuffer.isView(value) && 'slice' in value) return (value as Float32Array).slice();
  const copy = (each: unknown): unknown => snapshot(each, depth + 1);
  if (depth < MAX_DEPTH && Array.isArray(value))
    return typeof value[0] === 'number' ? value.slice() : value.map(copy);
  if (depth < MAX_DEPTH && isData(value as object))
    return mapValues(value as Record<string, unknown>, copy);
  throw new InputError(`${NOT_AUDIO}, not this ${(value as object).constructor?.name}`);
}

export function checkCallOptions({ signal, onProgress, maxSeconds }: ListenOptions): void {
  if (signal !== undefined && typeof signal?.addEventListener !== 'function')
    throw new InputError('signal must be an AbortSignal');
  if (onProgress !== undefined && typeof onProgress !== 'function')
    throw new InputError('onProgress must be a function');
  if (maxSeconds !== undefined && !(typeof maxSeconds === 'number' && maxSeconds > 0))
    throw new InputError(`maxSeconds must be a number above 0, not ${maxSeconds}`);
  throwIfAborted(signal);
}

/** Rejects as soon as the signal is aborted. The work follows the signal itself. */
export function untilAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal as AbortSignal));
    signal?.addEventListener('abort', abort);
    work
      .finally(() => signal?.removeEventListener('abort', abort))
      .then(resolve, (error) => reject(withCode(error)));
  });
}

/**
 * `methodFor` is called at the moment of each call, and what it returns when the call's turn comes.
 * `free` is called once, when the model was released and its calls are over.
 */
export function guardCalls<Model>(
  table: MethodTable<Model>,
  methodFor: (name: keyof Methods<Model>, options: ListenOptions) => Method,
  free: () => Promise<void>,
): Methods<Model> & { release(): Promise<void> } {
  const underWay = new Set<Promise<unknown>>();
  const enqueue = taskQueue(MAX_CALLS);
  let released: Promise<void> | undefined;

  function track(start: () => Promise<unknown>, signal?: AbortSignal): Promise<unknown> {
    throwIfAborted(signal);
    if (released) throw failure('the model was released', 'released');
    const work = start().finally(() => underWay.delete(work));
    underWay.add(work);
    return untilAborted(work, signal);
  }

  async function call(name: keyof Methods<Model>, given: unknown[]): Promise<unknown> {
    const options: ListenOptions = { ...(given[table[name]] as object) };
    checkCallOptions(options);
    const args = Array.from({ length: table[name] }, (_, i) => snapshot(given[i]));
    const method = methodFor(name, options);
    const run = (): Promise<unknown> => {
      throwIfAborted(options.signal);
      return method(...args, options);
    };
    const result = await track(() => enqueue(run), options.signal);
    if (!isLiveAudio(result)) return result;
    let ended: Promise<unknown> | undefined;
    return {
      async push(samples: Float32Array) {
        if (ended) throw new InputError('the live audio has ended');
        return track(() => result.push(snapshot(samples) as Float32Array), options.signal);
      },
      end: async () => (ended ??= track(() => result.end(), options.signal)),
    };
  }

  const methods = Object.keys(table).map((name) => [
    name,
    (...given: unknown[]) => call(name as keyof Methods<Model>, given),
  ]);
  return {
    ...Object.fromEntries(methods),
    release: () => (released ??= Promise.allSettled(underWay).then(free)),
  };
}
