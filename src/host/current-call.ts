// Lets all the code beneath a call of the library see its signal and report its progress.
import { AsyncLocalStorage } from 'node:async_hooks';
import { type CallOptions, setCallStorage } from '../core/log.js';

const storage = new AsyncLocalStorage<CallOptions>();

export function withCurrentCall<T>({ signal, onProgress }: CallOptions, action: () => T): T {
  // The storage slows every promise down, from its first use on.
  if (!signal && !onProgress) return action();
  setCallStorage(storage);
  return storage.run({ signal, onProgress }, action);
}
