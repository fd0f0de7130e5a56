// Messages and progress. They go to stderr, so that stdout holds results alone.

const SECONDS_BETWEEN_LINES = 15;

/** Reports how many of the steps are done. */
export type Progress = (done: number, detail?: string) => void;

export interface Reporter {
  log(message: string): void;
  /** Without it, progress is an occasional line of the log. */
  progress?(label: string, total: number, alreadyDone: number): Progress;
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

function clock(seconds: number): string {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, '0')}`;
}

function progressLines(label: string, total: number, alreadyDone: number): Progress {
  const started = performance.now();
  let logged = started;
  return (done, detail = '') => {
    const now = performance.now();
    const isLast = done === total && (detail !== '' || logged > started);
    if (!isLast && now - logged < 1000 * SECONDS_BETWEEN_LINES) return;
    logged = now;
    const left = (((now - started) / 1000) * (total - done)) / (done - alreadyDone);
    note([`${label} ${done}/${total}`, detail, `${clock(left)} left`].filter(Boolean).join('  '));
  };
}

export const progressBar = (label: string, total: number, alreadyDone = 0): Progress =>
  ((!isMuted && reporter.progress) || progressLines)(label, total, alreadyDone);

export const percent = (rate: number): string => `${(100 * rate).toFixed(2)}%`;
