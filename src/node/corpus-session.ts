// A model for many clips. On the CPU several copies of it run side by side, which keeps the cores far
// busier than threads within one run do. On a GPU clips go in batches.
import { availableParallelism, totalmem } from 'node:os';
import { SAMPLE_RATE } from '../audio/limits.js';
import { warn } from '../core/log.js';
import { dot, rowsOf } from '../core/vectors.js';
import { loadEngine } from '../host/engine/engine.js';
import { runtime } from '../host/engine/runtime.js';
import type { BatchRunner, RunningModel } from '../inference/embed.js';
import type { Session, SessionOptions } from '../runtime/session.js';

export type CorpusSession = Session & RunningModel;

type Create = (options: SessionOptions) => Promise<Session>;

/** Copies may fill this share of the memory. Each takes its weights twice, and room to compute in. */
const MEMORY_SHARE = 0.25;
const WORKING_BYTES = 300e6;

const BATCH = { size: 16, maxSamples: 24 * SAMPLE_RATE };

const MIN_BATCH_COSINE = 1 - 1e-4;

/** A run goes to an idle copy. Copies beyond the first are loaded only when all others are busy. */
async function sideBySide(
  create: () => Promise<Session>,
  concurrency: number,
): Promise<CorpusSession> {
  const first = await create();
  const copies = [{ session: Promise.resolve(first), runs: 0 }];
  let isReleased = false;
  return {
    inputNames: first.inputNames,
    concurrency,
    async run<Output>(...args: Parameters<Session['run']>) {
      if (!isReleased && copies.length < concurrency && copies.every(({ runs }) => runs > 0))
        copies.push({ session: create(), runs: 0 });
      const copy = copies.reduce((best, each) => (each.runs < best.runs ? each : best));
      copy.runs++;
      try {
        return await (await copy.session).run<Output>(...args);
      } finally {
        copy.runs--;
      }
    },
    async release() {
      isReleased = true;
      await Promise.all(
        copies.map(({ session }) =>
          session.then(
            (each) => each.release(),
            () => undefined,
          ),
        ),
      );
    },
  };
}

/** 2, 3, 4, 6, 8, 12 and so on. CUDA plans each convolution anew for each length. */
function paddedLength(samples: number): number {
  const step = 2 ** (Math.floor(Math.log2(samples)) - 1);
  return step * Math.ceil(samples / step);
}

/** Undefined for a model that cannot take clips of different lengths together. */
export async function createBatchRunner(
  model: Uint8Array,
  options: SessionOptions,
): Promise<(BatchRunner & Pick<Session, 'release'>) | undefined> {
  const { decodeOnnx, encodeOnnx } = await import('../graph/onnx.js');
  const { asPaddedBatch } = await import('../graph/padded-batch.js');
  const graph = asPaddedBatch(decodeOnnx(model), BATCH.size);
  if (!graph) return undefined;
  const session = await runtime.createSession(encodeOnnx(graph), options);
  return {
    ...BATCH,
    run(waveforms) {
      const rows = Array.from({ length: BATCH.size }, (_, i) => waveforms[i % waveforms.length]);
      const lengths = Int32Array.from(rows, ({ length }) => length);
      const width = paddedLength(Math.max(...lengths));
      const data = new Float32Array(rows.length * width);
      rows.forEach((row, i) => data.set(row, i * width));
      return session.run({
        waveform: { shape: [rows.length, width], data },
        samples: { shape: [rows.length], data: lengths },
      });
    },
    release: () => session.release(),
  };
}

/** A device's check runs clips alone, so a batch of this very model is compared with them here. */
async function agreesWithAlone(batch: BatchRunner, alone: Session): Promise<boolean> {
  const chirps = Array.from({ length: batch.size }, (_, clip) =>
    Float32Array.from(
      { length: SAMPLE_RATE + 500 * clip },
      (_, i) => 0.1 * Math.sin((1 + clip) * 1e-5 * i * i),
    ),
  );
  const { shape, data: rows } = (await batch.run(chirps)).embedding;
  for (const [clip, row] of rowsOf(rows, shape[1]).entries()) {
    const data = chirps[clip];
    const { embedding } = await alone.run({ waveform: { shape: [1, data.length], data } });
    if (!(dot(embedding.data, row) >= MIN_BATCH_COSINE)) return false;
  }
  return true;
}

async function checkedBatchRunner(
  model: Uint8Array,
  options: SessionOptions,
  alone: Session,
): ReturnType<typeof createBatchRunner> {
  const batch = await createBatchRunner(model, options);
  if (!batch || (await agreesWithAlone(batch, alone))) return batch;
  await batch.release();
  warn(`${options.device} embeds a batch differently from its clips alone, so they run one by one`);
  return undefined;
}

/** `create` loads one copy of `model`. Only a graph that voxmetric traced can go in batches. */
export async function createCorpusSession(
  { bytes, isTraced }: { bytes: Uint8Array; isTraced: boolean },
  options: SessionOptions,
  create: Create,
): Promise<CorpusSession> {
  const { device = 'cpu', threads = availableParallelism() } = options;
  if (/^(cuda|webgpu)/.test(device)) {
    const alone = await create(options);
    const batch = isTraced
      ? await checkedBatchRunner(bytes, options, alone).catch(async (error: unknown) => {
          await alone.release();
          throw error;
        })
      : undefined;
    return {
      inputNames: alone.inputNames,
      usesLengthBuckets: alone.usesLengthBuckets,
      batch,
      run: alone.run.bind(alone),
      release: async () => void (await Promise.all([alone.release(), batch?.release()])),
    };
  }
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const copies = Math.min(
    threads,
    Math.floor((MEMORY_SHARE * memory) / (2 * bytes.length + WORKING_BYTES)),
  );
  if (copies < 2 || !loadEngine(threads).native) return create(options);
  const each = { ...options, threads: Math.floor(threads / copies), hasOwnThread: true };
  return sideBySide(() => create(each), copies);
}
