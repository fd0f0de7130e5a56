// Calls to the functions of a child process, which runs them one at a time.
import { fork } from 'node:child_process';
import { type BirpcOptions, createBirpc } from 'birpc';
import { InputError, messageOf } from '../core/errors.js';
import { builtScript } from './built.js';

/** An error as plain data, since a structured clone would lose its class. */
export interface SerializedError {
  message: string;
  isInputError: boolean;
}

export const serializeError = (error: unknown): SerializedError => ({
  message: messageOf(error),
  isInputError: error instanceof InputError,
});

export const deserializeError = (error: SerializedError | Error): Error =>
  error instanceof Error ? error : new (error.isInputError ? InputError : Error)(error.message);

/** Returns a function that starts each task when the one before has settled. */
export function serialQueue(): <T>(task: () => T | Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result.catch(() => undefined);
    return result;
  };
}

type Functions = Record<string, (...args: never[]) => unknown>;

export interface RpcChild<Remote extends Functions> {
  call<Name extends keyof Remote & string>(
    name: Name,
    ...args: Parameters<Remote[Name]>
  ): Promise<Awaited<ReturnType<Remote[Name]>>>;
  /** Kills the process. Pending and later calls fail with `reason`. */
  stop(reason: string): Promise<void>;
}

const NO_TIMEOUT = { timeout: -1 } satisfies Partial<BirpcOptions>;
// A send fails only when the other process has gone, which its own event reports.
const ignore = (): void => undefined;

/** Starts a script that calls `serveRpc`. Errors refer to its process as `description`. */
export function forkRpc<Remote extends Functions>(
  script: string,
  description: string,
): RpcChild<Remote> {
  const child = fork(builtScript(script), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const rpc = createBirpc(
    {},
    {
      ...NO_TIMEOUT,
      post: (message) => child.send(message, ignore),
      on: (listener) => child.on('message', listener),
    },
  );
  let exitReason: string | undefined;
  const exited = new Promise<void>((resolve) => {
    const onExit = (cause: string): void => {
      exitReason ??= `${description} ended (${cause})`;
      rpc.$close(new Error(exitReason));
      resolve();
    };
    child.on('exit', (code, signal) => onExit(signal ?? `exit code ${code}`));
    child.on('error', ({ message }) => onExit(message));
  });

  // An idle child must not keep the program from ending.
  let pending = 0;
  async function keepAliveUntil<T>(promise: Promise<T>): Promise<T> {
    if (pending++ === 0) for (const handle of [child, child.channel]) handle?.ref();
    try {
      return await promise;
    } finally {
      if (--pending === 0) for (const handle of [child, child.channel]) handle?.unref();
    }
  }

  return {
    async call(method, ...args): Promise<never> {
      if (exitReason) throw new Error(exitReason);
      const result = rpc.$callRaw({ method, args }) as Promise<never>;
      return keepAliveUntil(result).catch((error) => Promise.reject(deserializeError(error)));
    },
    stop(reason) {
      exitReason ??= reason;
      child.kill('SIGKILL');
      return keepAliveUntil(exited);
    },
  };
}

/** Answers the parent's calls, and exits with the parent. */
export function serveRpc(functions: Functions): void {
  const enqueue = serialQueue();
  createBirpc(functions, {
    ...NO_TIMEOUT,
    post: (message) => process.send?.(message, undefined, undefined, ignore),
    on: (listener) => process.on('message', listener),
    resolver:
      (_, handler) =>
      (...args) =>
        enqueue(() => handler(...args)).catch((error) => Promise.reject(serializeError(error))),
  });
  process.on('disconnect', () => process.exit());
}
