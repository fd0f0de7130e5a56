// Calls to the functions of a child process. Its messages go to this process's log.
import { fork } from 'node:child_process';
import { type BirpcOptions, createBirpc } from 'birpc';
import { deserializeError, failure, serializeError } from '../core/errors.js';
import { taskQueue } from '../core/event-loop.js';
import { note, setLogger } from '../core/log.js';
import { builtScript } from './built.js';

export type Functions = Record<string, (...args: never[]) => unknown>;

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

/** Starts a script that calls `serveRpc`. Errors call its process `description`. It may send `events`. */
export function forkRpc<Remote extends Functions>(
  script: string,
  description: string,
  events: Functions = {},
): RpcChild<Remote> {
  const child = fork(builtScript(script), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const rpc = createBirpc(
    { ...events, note },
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
      rpc.$close(failure(exitReason, 'stopped'));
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
      if (exitReason) throw failure(exitReason, 'stopped');
      const result = rpc.$callRaw({ method, args }) as Promise<never>;
      return keepAliveUntil(result).catch((error) => Promise.reject(deserializeError(error)));
    },
    stop(reason) {
      exitReason ??= reason;
      return child.kill('SIGKILL') ? keepAliveUntil(exited) : exited;
    },
  };
}

/** Answers the parent's calls, and exits with the parent. Returns the function that sends an event. */
export function serveRpc(
  functions: Functions,
  { isConcurrent = false } = {},
): (event: string, ...args: unknown[]) => void {
  const enqueue = taskQueue(isConcurrent ? Infinity : 1);
  const rpc = createBirpc(functions, {
    ...NO_TIMEOUT,
    post: (message) => process.send?.(message, undefined, undefined, ignore),
    on: (listener) => process.on('message', listener),
    resolver:
      (_, handler) =>
      (...args) =>
        enqueue(() => handler(...args)).catch((error) => Promise.reject(serializeError(error))),
  });
  const send = (method: string, ...args: unknown[]): void =>
    void rpc.$callRaw({ method, args, event: true });
  setLogger((message) => send('note', message));
  process.on('disconnect', () => process.exit());
  return send;
}
