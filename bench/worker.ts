// Our side of a benchmark. A worker takes its job as JSON, prepares, and prints `{}`. Then for
// each line on stdin it does the work once and prints a `Measurement`.
import { createInterface } from 'node:readline';
import type { JobSpec } from './jobs.js';

export type Work = () => Promise<unknown>;

export interface Measurement {
  seconds: number;
  peakBytes: number;
  /** Figures on which the two sides must agree. */
  answer?: Record<string, number> | null;
}

async function prepare(spec: JobSpec): Promise<Work> {
  if (spec.kind === 'score') return (await import('./scoring.js')).score(spec);
  if (spec.kind === 'feed') return (await import('./corpus.js')).feed(spec);
  if (spec.kind === 'embed-corpus') return (await import('./corpus.js')).embedCorpus(spec);
  const { embed, gemm, infer, sherpa, train } = await import('./networks.js');
  if (spec.kind === 'train') return train(spec);
  if (spec.kind === 'embed') return embed(spec);
  if (spec.kind === 'sherpa') return sherpa(spec);
  return spec.kind === 'infer' ? infer(spec) : gemm(spec);
}

const spec = JSON.parse(process.argv[2]) as JobSpec;
const work = await prepare(spec);
const requests = createInterface(process.stdin)[Symbol.asyncIterator]();
console.log('{}');
while (!(await requests.next()).done) {
  const started = performance.now();
  const result = await work();
  const seconds = (performance.now() - started) / 1000;
  const answer = spec.kind === 'score' ? result : undefined;
  console.log(
    JSON.stringify({ seconds, peakBytes: process.resourceUsage().maxRSS * 1024, answer }),
  );
}
