// Calls between two threads, in both directions. Errors keep their class.
import type { MessagePort, Worker } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { deserializeError, serializeError } from '../core/errors.js';
import type { Functions, RpcChild } from './rpc.js';

export interface ThreadRpc<Remote extends Functions> extends Pick<RpcChild<Remote>, 'call'> {
  /** Pending and later calls fail with `error`. */
  close(error: Error): void;
}

/** Answers the other thread's calls with `functions`. */
export function connectThread<Remote extends Functions>(
  port: MessagePort | Worker,
  functions: Functions,
): ThreadRpc<Remote> {
  const rpc = createBirpc(functions, {
    timeout: -1,
    post: (message) => port.postMessage(message),
    on: (listener) => port.on('message', listener),
    resolver:
      (_, handler) =>
      async (...args) => {
        try {
          return await handler(...args);
        } catch (error) {
          throw serializeError(error);
        }
      },
  });
  let closedWith: Error | undefined;
  return {
    async call(method, ...args): Promise<never> {
      if (closedWith) throw closedWith;
      const result = rpc.$callRaw({ method, args }) as Promise<never>;
      return result.catch((error) => Promise.reject(deserializeError(error)));
    },
    close: (error) => rpc.$close((closedWith ??= error)),
  };
}
