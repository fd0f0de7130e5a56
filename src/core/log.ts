// Progress and warnings. They go to stderr, so that stdout holds results alone.

let barIsShown = false;

let isMuted = false;

/** For a process whose messages would only repeat another's. */
export const mute = (muted = true): void => void (isMuted = muted);

export function note(message: string): void {
  if (isMuted) return;
  process.stderr.write(`${barIsShown ? '\r\x1b[K' : ''}${message}\n`);
  barIsShown = false;
}

export function warn(message: string): void {
  note(`warning: ${message}`);
}

function clock(seconds: number): string {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, '0')}`;
}

/** Returns a function that draws a bar on a terminal, and an occasional line in a log file. */
export function progressBar(
  label: string,
  total: number,
  alreadyDone = 0,
): (done: number, detail?: string) => void {
  const { isTTY, columns } = process.stderr;
  const started = performance.now();
  let drawn = started;
  return (done, detail = '') => {
    const now = performance.now();
    const isLast = done === total && (detail !== '' || drawn > started);
    if (!isLast && now - drawn < (isTTY ? 200 : 15_000)) return;
    drawn = now;
    const left = (((now - started) / 1000) * (total - done)) / (done - alreadyDone);
    const bar = '#'.repeat(Math.round((20 * done) / total)).padEnd(20, '-');
    const line = [`${label} [${bar}] ${done}/${total}`, detail, `${clock(left)} left`]
      .filter(Boolean)
      .join('  ');
    if (!isTTY || isLast || isMuted) return note(line);
    process.stderr.write(`\r\x1b[K${line.slice(0, (columns || 100) - 1)}`);
    barIsShown = true;
  };
}

export const percent = (rate: number): string => `${(100 * rate).toFixed(2)}%`;
