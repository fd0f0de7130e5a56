// One run: its trials scored under each condition, and the files that record them.
import path from 'node:path';
import { mapValues } from '../../../core/collections.js';
import { percent, progressBar } from '../../../core/log.js';
import { dot } from '../../../core/vectors.js';
import { type Clip, clipKey } from '../../../corpus/manifest.js';
import type { Trial } from '../../../corpus/trials/trial-list.js';
import { nodeAudio } from '../../../node/audio-platform.js';
import type { Session } from '../../../runtime/session.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { writeAtomically } from '../../../host/files.js';
import { forwardSlashes } from '../../../formats/text/text.js';
import { embedWaveform } from '../../../inference/embed.js';
import { speechOrWholeClip } from '../../../inference/recording.js';
import type { WarningCode } from '../../../inference/warnings.js';
import { detCurve, equalErrorRate, type Scores } from '../../../scoring/metrics.js';
import { scoresFor } from '../../../evaluation/score-trials.js';
import { type Anonymizer, readClip } from './anonymizer.js';
import type { RunPlan } from './plan.js';

export const CONDITIONS = {
  original: 'original',
  anonymized: 'test anonymised',
  bothAnonymized: 'both anonymised',
};

export type Condition = keyof typeof CONDITIONS;

export interface ScoredPair extends Trial {
  scores: Record<Condition, number>;
  /** The embedding of the enrolment clip before anonymisation. */
  referenceEmbedding: Float32Array;
}

export interface RunResult extends Record<Condition, { eer: number; threshold: number }> {
  name: string;
  speakers: number;
  targets: number;
  nontargets: number;
}

/** Adds the warnings of each clip and of its anonymised version to `warningCodes`. */
export async function scoreRun(
  { name, clips, trials }: RunPlan,
  session: Session,
  anonymizer: Anonymizer,
  { vad, warningCodes }: { vad: boolean; warningCodes: Map<string, WarningCode[]> },
): Promise<ScoredPair[]> {
  const embedded = new Map<Clip, Float32Array[]>();
  const progress = progressBar(name, clips.length);
  for (const clip of clips) {
    const both: Float32Array[] = [];
    for (const [suffix, read] of Object.entries({
      '': readClip,
      ', anonymised': anonymizer.read,
    })) {
      const speech = await speechOrWholeClip(nodeAudio, { waveform: await read(clip) }, vad);
      warningCodes.set(clipKey(clip) + suffix, speech.warningCodes);
      both.push((await embedWaveform(session, speech.waveform)).embedding);
    }
    progress(embedded.set(clip, both).size);
  }
  return trials.map((trial) => {
    const [[referenceEmbedding, anonymizedReference], [test, anonymizedTest]] = [
      trial.reference,
      trial.question,
    ].map((clip) => embedded.get(clip) as Float32Array[]);
    const scores = {
      original: dot(referenceEmbedding, test),
      anonymized: dot(referenceEmbedding, anonymizedTest),
      bothAnonymized: dot(anonymizedReference, anonymizedTest),
    };
    return { ...trial, referenceEmbedding, scores };
  });
}

export const scoresUnder = (condition: Condition, pairs: ScoredPair[]): Scores =>
  scoresFor(
    'speaker',
    pairs.map(({ label, scores }) => ({ label, score: scores[condition] })),
  );

export function summariseRun({ name, speakers }: RunPlan, pairs: ScoredPair[]): RunResult {
  const targets = pairs.filter(({ label }) => label === 'target').length;
  return {
    name,
    speakers: speakers.length,
    targets,
    nontargets: pairs.length - targets,
    ...mapValues(CONDITIONS, (_, condition) =>
      equalErrorRate(detCurve(scoresUnder(condition, pairs))),
    ),
  };
}

/** Paths in the lists start at `root`. */
export function writeRun(
  folder: string,
  root: string,
  pairs: ScoredPair[],
  result: RunResult,
): void {
  const nameOf = (clip: Clip): string =>
    clipKey({ ...clip, path: forwardSlashes(path.relative(root, clip.path)) });
  const rows = pairs.map(({ reference, question, label }) => ({
    enroll_path: nameOf(reference),
    test_path: nameOf(question),
    label: Number(label === 'target'),
  }));
  const twice = rows.flatMap((row) => [0, 1].map((anonymized) => ({ ...row, anonymized })));
  writeCsv(path.join(folder, 'pairs.txt'), twice, '\t');
  writeCsv(
    path.join(folder, 'scores.csv'),
    rows.map((row, i) => ({ ...row, ...pairs[i].scores })),
  );
  const { name, speakers, targets, nontargets } = result;
  const lines = [
    `${speakers} speakers; ${pairs.length} trials in each condition (${targets} targets, ${nontargets} non-targets)`,
    ...Object.values(
      mapValues(CONDITIONS, (title, condition) => {
        const { eer, threshold } = result[condition];
        return `${title}: EER ${percent(eer)} at threshold ${threshold.toFixed(3)}`;
      }),
    ),
  ];
  writeAtomically(
    path.join(folder, 'run.log'),
    lines.map((line) => `[${name}] ${line}\n`).join(''),
  );
}
