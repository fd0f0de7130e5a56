// What speech detection and the checks of a recording add to a whole `infer`.
import { spawnSync } from 'node:child_process';
import { builtScript } from '../../../host/built.js';

const ROUNDS = 61;

function secondsOf(args: string[]): number {
  const started = performance.now();
  const { status, stderr } = spawnSync(
    process.execPath,
    [builtScript('cli/main'), 'infer', ...args],
    { encoding: 'utf8' },
  );
  if (status !== 0) throw new Error(`infer failed: ${stderr.trim()}`);
  return (performance.now() - started) / 1000;
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median over the first few pairs of files, each in a new process. Other work on the machine spoils it. */
export function inferSeconds(
  model: string,
  pairs: [string, string][],
): Record<'usual' | 'withoutVad', number> {
  const times = pairs.slice(0, ROUNDS).map(([reference, question]) => {
    const args = ['--model', model, '--reference', reference, '--question', question];
    return [secondsOf(args), secondsOf([...args, '--no-vad'])];
  });
  const [usual, withoutVad] = [0, 1].map((i) => median(times.map((pair) => pair[i])));
  return { usual, withoutVad };
}
