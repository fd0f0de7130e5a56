// Scoring a large trial list: cosines, AS-Norm, EER and minDCF.
import fs from 'node:fs';
import path from 'node:path';
import { Random } from '#dist/core/random.js';
import { concatenate, meanDirection } from '#dist/core/vectors.js';
import { detCurve, equalErrorRate, minimumCost } from '#dist/scoring/metrics.js';
import { scorePairs } from '#dist/evaluation/pairs/pairs.js';
import type { JobSpec } from './jobs.js';
import type { Work } from './worker.js';

const EMBEDDING_SIZE = 192;

export function score({
  trials,
  clips,
  speakers,
  cohort: cohortSize,
  folder,
  threads,
}: JobSpec<'score'>): Work {
  const random = new Random('scores');
  const noise = Float32Array.from({ length: 2 ** 20 }, () => random.normal());
  const draw = (): Float32Array =>
    noise.subarray(random.below(noise.length - EMBEDDING_SIZE)).subarray(0, EMBEDDING_SIZE);
  const centroids = Array.from({ length: speakers }, draw);
  const data = concatenate(
    Array.from({ length: clips }, (_, i) =>
      meanDirection([centroids[i % speakers], draw(), draw(), draw()]),
    ),
  );
  const cohort = Array.from({ length: cohortSize }, () => meanDirection([draw()]));
  const first = Int32Array.from({ length: trials }, () => random.below(clips));
  const labels = Uint8Array.from(first, (_, i) => i % 2);
  const second = first.map(
    (clip, i) =>
      (clip + (labels[i] ? speakers * (1 + random.below(99)) : 1 + random.below(speakers - 1))) %
      clips,
  );
  for (const [name, values] of Object.entries({
    embeddings: data,
    cohort: concatenate(cohort),
    first,
    second,
    labels,
  }))
    fs.writeFileSync(path.join(folder, name), values);

  return async () => {
    const scores = await scorePairs(
      { data, shape: [clips, EMBEDDING_SIZE] },
      { first, second },
      cohort,
      {
        threads,
      },
    );
    const sorted = [0, 1].map(() => new Float64Array(trials));
    const counts = [0, 0];
    for (let i = 0; i < trials; i++) sorted[labels[i]][counts[labels[i]]++] = scores[i];
    const [nontargets, targets] = sorted.map((own, label) => own.subarray(0, counts[label]));
    const curve = detCurve({ targets, nontargets });
    return { eer: equalErrorRate(curve).eer, minDcf: minimumCost(curve, 0.01).minDcf };
  };
}
