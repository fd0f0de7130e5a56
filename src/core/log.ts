// Messages and progress. They go to stderr, so that stdout holds results alone.

const SECONDS_BETWEEN_LINES = 15;
const SECONDS_BETWEEN_REDRAWS = 0.2;

/** Reports how many of the steps are done. */
export type Progress = (done: number, detail?: string) => void;

export interface ProgressState {
  label: string;
  done: number;
  total: number;
  /** The caller's detail and the time left. */
  status: string;
}

export interface Reporter {
  log(message: string): void;
  /** Without it, progress is an occasional line of the log. */
  bar?: { draw(state: ProgressState): void; clear(): void };
}

let reporter: Reporter = { log: (message) => console.error(message) };
let isMuted = false;

export const setReporter = (given: Reporter): void => void (reporter = given);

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

/** A quick task without a detail prints nothing. Any other leaves its last state in the log. */
export function progressBar(label: string, total: number, alreadyDone = 0): Progress {
  const started = performance.now();
  let reported = started;
  return (done, detail = '') => {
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
