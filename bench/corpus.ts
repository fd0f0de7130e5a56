// Work over many files: batches for training, and embeddings.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { Random } from '#dist/core/random.js';
import { requireUsable } from '#dist/corpus/checks/inspect.js';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { createLoader } from '#dist/corpus/loader/loader.js';
import { audioFilesIn } from '#dist/corpus/manifest.js';
import { embedClips } from '#dist/evaluation/embed-clips.js';
import { writeWav } from '#dist/host/audio/wav.js';
import { readModel } from '#dist/node/model-file.js';
import { createModelSession } from '#dist/node/model-session.js';
import { BatchLoader } from '#dist/training/data/batch-loader.js';
import { type DataThread, withDataThread } from '#dist/training/data/data-thread.js';
import { parseRecipe } from '#dist/training/recipe/recipe.js';
import type { JobSpec } from './jobs.js';
import { inRepository } from './worker-process.js';
import type { Work } from './worker.js';

/** A data thread that lasts as long as the process. */
const lastingThread = (size: number): Promise<DataThread> =>
  new Promise((resolve) => void withDataThread((each) => new Promise(() => resolve(each)), size));

/** Each round is a run of `batches` steps without an engine, so nothing is prepared between rounds. */
export async function feed(spec: JobSpec<'feed'>): Promise<Work> {
  const { folder, clips: speakers, cropSeconds, batches, augment, threads } = spec;
  writeSyntheticCorpus(folder, {
    speakers: { train: speakers, valid: 0, test: 0 },
    clipsEach: 1,
    seconds: 5,
  });
  const clips = audioFilesIn(path.join(folder, 'train')).map((file) => ({
    path: file,
    speaker: file,
  }));
  const thread = await lastingThread(threads);
  await requireUsable(thread.loader, clips, { vad: true });
  const data = { clips, fakes: [], isUndecoded: false };
  const batch = { speakers, clips: 1, cropSeconds };
  const recipe = parseRecipe(
    { losses: [{ name: 'aam' }], batch, steps: batches, augment, vad: true },
    'the benchmark',
  );
  const batchLoader = await BatchLoader.start(thread, recipe, data);
  return async () => {
    for await (const step of batchLoader.batches(1)) batchLoader.recycle(step);
  };
}

/** As `analytics` embeds a corpus that it has not seen: each round decodes the files into a new cache. */
export async function embedCorpus({
  folder,
  files,
  threads,
}: JobSpec<'embed-corpus'>): Promise<Work> {
  const random = new Random('corpus');
  const clips = Array.from({ length: files }, (_, i) => {
    const file = path.join(folder, 'corpus', `${i}.wav`);
    const length = Math.round(random.uniform(2, 8) * SAMPLE_RATE);
    writeWav(
      file,
      new Float32Array(length).map(() => random.uniform(-0.2, 0.2)),
    );
    return { path: file };
  });
  const [python, script] = ['.venv/bin/python', 'bench/peer/campplus.py'].map(inRepository);
  const model = await readModel({
    model: execFileSync(python, [script], { encoding: 'utf8' }).trim(),
  });
  const session = await createModelSession(model, { threads, forCorpus: true });
  const loader = createLoader(threads);
  return async () => {
    fs.rmSync(path.join(folder, 'cache', 'audio'), { recursive: true, force: true });
    await requireUsable(loader, clips);
    return embedClips(session, clips);
  };
}
