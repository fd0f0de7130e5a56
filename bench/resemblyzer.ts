// `node bench/build/resemblyzer.js DIR [OUT]`: Resemblyzer on a CASE folder, through the public API.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { benchmarkCase, type Embedder } from '#dist/index.js';
import { inRepository } from './worker-process.js';

const python = spawn(
  inRepository('.venv/bin/python'),
  [inRepository('bench/peer/resemblyzer_embed.py')],
  { stdio: ['pipe', 'pipe', 'inherit'], env: { OMP_NUM_THREADS: '1', ...process.env } },
);
const replies = createInterface(python.stdout)[Symbol.asyncIterator]();

const resemblyzer: Embedder = {
  name: 'Resemblyzer',
  async embed({ samples }) {
    python.stdin.write(`${samples.length}\n`);
    python.stdin.write(new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength));
    const { value, done } = await replies.next();
    if (done) throw new Error('Python ended early; run scripts/setup-python.sh resemblyzer');
    return JSON.parse(value) as number[];
  },
};

const [dir, out] = process.argv.slice(2);
try {
  console.log((await benchmarkCase({ dir, out, model: resemblyzer })).report);
} finally {
  python.stdin.end();
}
