// Messages and progress. They go to stderr, so that stdout holds results alone.

import { throwIfAborted } from './errors.js';

const SECONDS_BETWEEN_LINES = 15;
const SECONDS_BETWEEN_REDRAWS = 0.2;

/** Reports how many of the steps are done. */
export type Progress = (done: number, detail?: string) => void;

/** How far one stage of a call has come. Each stage counts in a unit of its own. */
export interface CallProgress {
  label: string;
  done: number;
  total: number;
}

/** What every call of the library takes. */
export interface CallOptions {
  /** Stops the work. The call then rejects with an `AbortError`. */
  signal?: AbortSignal;
  /** Gets the progress, which is then not printed. */
  onProgress?: (progress: CallProgress) => void;
}

export interface ProgressState extends CallProgress {
  /** The caller's detail and the time left. */
  status: string;
}

export interface Reporter {
  log(message: string): void;
  /** Without it, progress is an occasional line of the log. */
  bar?: { draw(state: ProgressState): void; clear(): void };
}

const CONSOLE: Reporter = { log: (message) => console.error(message) };

let reporter = CONSOLE;
let isMuted = false;

export const setReporter = (given: Reporter): void => void (reporter = given);

/** Hands the library's messages to `log`. Null silences them, and no argument prints them again. */
export const setLogger = (log: Reporter['log'] | null = CONSOLE.log): void =>
  setReporter({ log: log ?? (() => undefined) });

let calls: { getStore(): CallOptions | undefined } | undefined;

/** Lets code that is not handed a call's options find them. Only Node has such a storage. */
export const setCallStorage = (storage: typeof calls): void => void (calls = storage);

export const currentCall = (): CallOptions => calls?.getStore() ?? {};

/** For a process whose messages would only repeat another's. */
export const mute = (muted = true): void => void (isMuted = muted);

export function note(message: string): void {
  if (!isMuted) reporter.log(message);
}

export function warn(message: string): void {
  note(`warning: ${message}`);
}

export type Caveat = 'synthetic-data' | 'synthetic-model';

/** What limits the meaning of this process's results. The command line prints them with its own. */
export const caveats = new Set<Caveat>();

export const addCaveat = (caveat: Caveat): void => void caveats.add(caveat);

function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, '0')}`;
}

/**
 * A quick task without a detail prints nothing. Any other leaves its last state in the log. Each step
 * is also where a call that was aborted ends.
 */
export function progressBar(
  label: string,
  total: number,
  alreadyDone = 0,
  { signal, onProgress } = currentCall(),
): Progress {
  const started = performance.now();
  let reported = started;
  return (done, detail = '') => {
    throwIfAborted(signal);
    if (onProgress) return void onProgress({ label, done, total });
    const [now, { bar }] = [performance.now(), reporter];
    const isLast = done === total && (detail !== '' || reported > started);
    const interval = 1000 * (bar ? SECONDS_BETWEEN_REDRAWS : SECONDS_BETWEEN_LINES);
    if (isMuted || (!isLast && now - reported < interval)) return;
    reported = now;
    const secondsLeft = (((now - started) / 1000) * (total - done)) / (done - alreadyDone);
    const timeLeft = done > alreadyDone && `${formatDuration(secondsLeft)} left`;
    const status = [detail, timeLeft].filter(Boolean).join('  ');
    if (bar && done < total) return bar.draw({ label, done, total, status });
    bar?.clear();
    note(`${label} ${done}/${total}  ${status}`.trimEnd());
  };
}

export const percent = (rate: number): string => `${(100 * rate).toFixed(2)}%`;
