// One side of a comparison: a process that does its work on request.
import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { JobSpec } from './jobs.js';
import type { Measurement } from './worker.js';

export const inRepository = (file: string): string =>
  fileURLToPath(new URL(`../../${file}`, import.meta.url));

/** With glibc's defaults PyTorch gives memory back after each layer, and loses its time to page faults. */
const TUNED_ALLOCATOR = {
  MALLOC_MMAP_THRESHOLD_: '4000000000',
  MALLOC_TRIM_THRESHOLD_: '16000000000',
  MALLOC_TOP_PAD_: '1000000000',
};

export const peerEnvironment = (threads: number): NodeJS.ProcessEnv => ({
  ...process.env,
  ...TUNED_ALLOCATOR,
  OMP_NUM_THREADS: String(threads),
  ORT_DISABLE_TELEMETRY: '1',
});

/** Idle threads spin for a while, which must not be at the other side's cost. */
const SETTLE_MILLISECONDS = 250;

export class WorkerProcess {
  readonly measurements: Measurement[] = [];
  private readonly replies: AsyncIterator<string>;

  private constructor(private readonly child: ChildProcessByStdio<Writable, Readable, null>) {
    this.replies = createInterface(child.stdout)[Symbol.asyncIterator]();
  }

  static async start(who: 'ours' | 'peer', spec: JobSpec): Promise<WorkerProcess> {
    const [program, script] =
      who === 'ours'
        ? [process.execPath, 'bench/build/worker.js']
        : [inRepository('.venv/bin/python'), 'bench/peer/worker.py'];
    const env = who === 'peer' ? peerEnvironment(spec.threads) : process.env;
    const worker = new WorkerProcess(
      spawn(program, [inRepository(script), JSON.stringify(spec)], {
        stdio: ['pipe', 'pipe', 'inherit'],
        env: { ...env, VOXMETRIC_CACHE: path.join(spec.folder, 'cache') },
      }),
    );
    await worker.reply();
    return worker;
  }

  private async reply(): Promise<Measurement> {
    const { value, done } = await this.replies.next();
    if (done) throw new Error(`${this.child.spawnargs.join(' ')} ended early`);
    return JSON.parse(value) as Measurement;
  }

  async run(times: number): Promise<Measurement[]> {
    await setTimeout(SETTLE_MILLISECONDS);
    const measured: Measurement[] = [];
    while (measured.length < times) {
      this.child.stdin.write('\n');
      measured.push(await this.reply());
    }
    return measured;
  }

  async stop(): Promise<void> {
    if (this.child.kill()) await once(this.child, 'exit');
  }
}
