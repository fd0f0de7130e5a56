/**
 * Keeps Node's event loop alive while `work` waits for WebAssembly to compile. Compiling does not
 * do so itself, and with an empty loop Node blocks until V8's threads are done. One of them may be
 * waiting for a garbage collection, which then never comes (nodejs/node#54918).
 */
export async function keepEventLoopAlive<T>(work: Promise<T> | T): Promise<T> {
  const timer = setInterval(() => undefined, 60_000);
  try {
    return await work;
  } finally {
    clearInterval(timer);
  }
}

const MAX_STALL_MILLISECONDS = 10;

/** For long loops: awaiting the returned function gives the event loop a turn whenever one is due. */
export function createPacer(): () => Promise<void> {
  let lastTurn = performance.now();
  return async () => {
    if (performance.now() - lastTurn < MAX_STALL_MILLISECONDS) return;
    await new Promise((resolve) => setTimeout(resolve));
    lastTurn = performance.now();
  };
}

/** Returns a function that starts tasks in turn, so that at most `limit` are under way. */
export function taskQueue(limit = 1): <T>(task: () => T | Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = [];
  let free = limit;
  return async (task) => {
    if (free > 0) free--;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await task();
    } finally {
      if (waiting.length > 0) waiting.shift()?.();
      else free++;
    }
  };
}
