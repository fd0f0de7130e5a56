// What speech detection and the checks of a recording add to a whole `infer`.
import { spawnSync } from 'node:child_process';
import { builtScript } from '../../core/built.js';

const ROUNDS = 7;

/** CPU time, so that other work on the machine matters little. */
const REPORT_TIME = `data:text/javascript,process.on('exit', () => { const { user, system } = process.cpuUsage(); console.log((user + system) / 1e6); })`;

function secondsOf(args: string[]): number {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', REPORT_TIME, builtScript('cli/main'), 'infer', '--threads', '1', ...args],
    { encoding: 'utf8' },
  );
  if (status !== 0) throw new Error(`infer failed: ${stderr.trim()}`);
  return Number(stdout.trim().split('\n').at(-1));
}

/** The mean over the first few pairs of files, each in a new process. */
export function inferSeconds(
  model: string,
  pairs: [string, string][],
): Record<'usual' | 'withoutVad', number> {
  const timed = pairs.slice(0, ROUNDS);
  const seconds = { usual: 0, withoutVad: 0 };
  for (const [reference, question] of timed) {
    const args = ['--model', model, '--reference', reference, '--question', question];
    seconds.usual += secondsOf(args) / timed.length;
    seconds.withoutVad += secondsOf([...args, '--no-vad']) / timed.length;
  }
  return seconds;
}
