// Our side of a benchmark. A worker takes its order as JSON, prepares, and prints `{}`. Then for
// each line on stdin it does the work once and prints a `Measurement`.
import { createInterface } from 'node:readline';
import type { Order } from './jobs.js';

export type Work = () => Promise<unknown>;

export interface Measurement {
  seconds: number;
  peakBytes: number;
  /** Figures on which the two sides must agree. */
  answer?: Record<string, number> | null;
}

async function prepare(order: Order): Promise<Work> {
  if (order.kind === 'score') return (await import('./scoring.js')).score(order);
  const { embed, gemm, infer, sherpa, train } = await import('./networks.js');
  if (order.kind === 'train') return train(order);
  if (order.kind === 'embed') return embed(order);
  if (order.kind === 'sherpa') return sherpa(order);
  return order.kind === 'infer' ? infer(order) : gemm(order);
}

const order = JSON.parse(process.argv[2]) as Order;
const work = await prepare(order);
const requests = createInterface(process.stdin)[Symbol.asyncIterator]();
console.log('{}');
while (!(await requests.next()).done) {
  const started = performance.now();
  const result = await work();
  const seconds = (performance.now() - started) / 1000;
  const answer = order.kind === 'score' ? result : undefined;
  console.log(
    JSON.stringify({ seconds, peakBytes: process.resourceUsage().maxRSS * 1024, answer }),
  );
}
