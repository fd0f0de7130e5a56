// Both ends of the calls to a model in another process or worker. Signals and callbacks cannot be
// sent, so a call has a number, by which it is aborted and its callbacks are called.
import { mapValues } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import type { Method } from './calls.js';
import type { ListenOptions } from './recording.js';

interface RemoteCall {
  id: number;
  name: string;
  args: unknown[];
  options: object;
  /** The options that are functions. */
  callbacks: string[];
}

export type ModelHost = {
  invoke(call: RemoteCall): Promise<unknown>;
  abort(id: number): Promise<void>;
};

export type CallBack = (id: number, name: string, value: unknown) => void;

/** The end that has the model. */
export function hostCalls(model: () => object, callBack: CallBack): ModelHost {
  const controllers = new Map<number, AbortController>();
  return {
    async invoke({ id, name, args, options, callbacks }) {
      const controller = new AbortController();
      controllers.set(id, controller);
      const functions = callbacks.map((key) => [key, (value: unknown) => callBack(id, key, value)]);
      const local = { ...options, ...Object.fromEntries(functions), signal: controller.signal };
      const method = (model() as Record<string, Method>)[name];
      return method(...args, local).finally(() => controllers.delete(id));
    },
    abort: async (id) => controllers.get(id)?.abort(),
  };
}

/** The end that makes the calls. */
export class RemoteCalls {
  private readonly options = new Map<number, Record<string, (value: unknown) => void>>();
  private count = 0;

  readonly callBack: CallBack = (id, name, value) => this.options.get(id)?.[name](value);

  /** The last of `args` are the options. */
  async send(host: ModelHost, name: string, args: unknown[]): Promise<unknown> {
    const id = this.count++;
    const { signal, ...given } = args.at(-1) as ListenOptions & Record<string, never>;
    const callbacks = Object.keys(given).filter((key) => typeof given[key] === 'function');
    const options = mapValues(given, (value, key) => (callbacks.includes(key) ? undefined : value));
    try {
      structuredClone(options);
    } catch {
      throw new InputError('the options must be plain data, as the model runs elsewhere');
    }
    const abort = (): void => {
      this.options.delete(id);
      host.abort(id).catch(() => undefined); // The call itself fails if the other end has gone.
    };
    signal?.throwIfAborted();
    signal?.addEventListener('abort', abort);
    this.options.set(id, given);
    try {
      return await host.invoke({ id, name, args: args.slice(0, -1), options, callbacks });
    } finally {
      signal?.removeEventListener('abort', abort);
      this.options.delete(id);
    }
  }
}
