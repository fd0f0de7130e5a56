// Both ends of the calls to a model in another process or worker. Signals, callbacks and live audio
// cannot be sent, so a call has a number, by which the two ends refer to those.
import { mapValues } from '../core/collections.js';
import { InputError, throwIfAborted } from '../core/errors.js';
import { isLiveAudio, type Method } from './calls.js';
import type { LiveAudio } from './live/events.js';
import type { ListenOptions } from './recording.js';

export interface RemoteCall {
  id: number;
  name: string;
  args: unknown[];
  options: object;
  /** The options that are functions. */
  callbacks: string[];
}

export type ModelHost = {
  invoke(call: RemoteCall): Promise<{ result?: unknown; isLive?: true }>;
  abort(id: number): Promise<void>;
  push(id: number, samples: Float32Array | Int16Array): Promise<void>;
  end(id: number): Promise<unknown>;
};

/** Calls a function of the `ModelHost`. */
export type Channel = (name: keyof ModelHost, ...args: unknown[]) => Promise<unknown>;

type CallBack = (id: number, name: string, value: unknown) => void;

/** The end that has the model. */
export function hostCalls(model: () => object, callBack: CallBack): ModelHost {
  const controllers = new Map<number, AbortController>();
  const streams = new Map<number, LiveAudio<unknown>>();
  const forget = (id: number): void => [controllers, streams].forEach((each) => each.delete(id));
  return {
    async invoke({ id, name, args, options, callbacks }) {
      const controller = new AbortController();
      controllers.set(id, controller);
      const functions = callbacks.map((key) => [key, (value: unknown) => callBack(id, key, value)]);
      const local = { ...options, ...Object.fromEntries(functions), signal: controller.signal };
      try {
        const result = await (model() as Record<string, Method>)[name](...args, local);
        if (!isLiveAudio(result)) return { result };
        if (controllers.has(id)) streams.set(id, result);
        return { isLive: true };
      } finally {
        if (!streams.has(id)) forget(id);
      }
    },
    async abort(id) {
      controllers.get(id)?.abort();
      forget(id);
    },
    push: async (id, samples) => streams.get(id)?.push(samples),
    end: async (id) =>
      streams
        .get(id)
        ?.end()
        .finally(() => forget(id)),
  };
}

/** The end that makes the calls. */
export class RemoteCalls {
  private readonly options = new Map<number, Record<string, (value: unknown) => void>>();
  private count = 0;

  readonly callBack: CallBack = (id, name, value) => this.options.get(id)?.[name](value);

  /** The last of `args` are the options. */
  async send(channel: Channel, name: string, args: unknown[]): Promise<unknown> {
    const id = this.count++;
    const { signal, ...given } = args.at(-1) as ListenOptions & Record<string, never>;
    const callbacks = Object.keys(given).filter((key) => typeof given[key] === 'function');
    const options = mapValues(given, (value, key) => (callbacks.includes(key) ? undefined : value));
    try {
      structuredClone(options);
    } catch {
      throw new InputError('the options must be plain data, as the model runs elsewhere');
    }
    const forget = (): void => {
      signal?.removeEventListener('abort', abort);
      this.options.delete(id);
    };
    const abort = (): void => {
      forget();
      channel('abort', id).catch(() => undefined); // The call itself fails if the other end has gone.
    };
    throwIfAborted(signal);
    signal?.addEventListener('abort', abort);
    this.options.set(id, given);
    let answer: Awaited<ReturnType<ModelHost['invoke']>> = {};
    try {
      const call: RemoteCall = { id, name, args: args.slice(0, -1), options, callbacks };
      answer = (await channel('invoke', call)) as typeof answer;
    } finally {
      if (!answer.isLive) forget();
    }
    if (!answer.isLive) return answer.result;
    return {
      push: (samples: unknown) => channel('push', id, samples),
      end: () => channel('end', id).finally(forget),
    };
  }
}
