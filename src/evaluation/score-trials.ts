// From embeddings to the scores of trials.
import { concatenate, meanDirection } from '../core/vectors.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import type { Trial, TrialLabel } from '../corpus/trials/trial-list.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import type { Scores } from '../scoring/metrics.js';
import { scorePairs } from './pairs/pairs.js';

/** The columns of a score file in which analytics records how it decided each trial. */
export const DECISION_COLUMNS = [
  'llr',
  'threshold',
  'clone_llr',
  'clone_threshold',
  'fused_llr',
  'accept',
] as const;

export interface ScoredTrial {
  label: TrialLabel;
  /** The speaker score. */
  score: number;
  /** The spoof head's output for the questioned clip. */
  spoof?: number;
  /** The claimed and the actual speaker. */
  speakers?: [string, string];
  /** How the questioned clip was faked. */
  method?: string;
  /** For scores from a file: those of its `DECISION_COLUMNS` that it has. */
  recorded?: Partial<Record<(typeof DECISION_COLUMNS)[number], number>>;
  /** The trial and its embeddings. They are absent for scores from a file. */
  trial?: Trial;
  references?: EmbeddedRecording[];
  question?: EmbeddedRecording;
}

export const referencesOf = ({ reference, enrolment }: Trial): readonly Clip[] =>
  enrolment ?? [reference];

export function* clipsIn(trials: Trial[]): Generator<Clip> {
  for (const trial of trials) yield* [...referencesOf(trial), trial.question];
}

/** Of several data sets' trials, those of one. */
export const trialsOfDataset = (scored: ScoredTrial[], index: number): ScoredTrial[] =>
  scored.filter(({ trial }) => trial?.question.datasetIndex === index);

/**
 * Cosine scores, or AS-Norm scores when a cohort is given. Several references are averaged into one
 * unit vector.
 */
export async function scoreTrials(
  trials: Trial[],
  embedded: Map<string, EmbeddedRecording>,
  cohort?: Float32Array[],
): Promise<ScoredTrial[]> {
  const rows = new Map(Array.from(embedded.keys(), (key, row) => [key, row]));
  // One row for each clip, and then one for each enrolment of several clips.
  const sides = Array.from(embedded.values(), (each) => [each]);
  const rowOf = (clips: readonly Clip[]): number => {
    const keys = clips.map(clipKey);
    const key = keys.join('\n');
    if (!rows.has(key))
      rows.set(key, sides.push(keys.map((each) => embedded.get(each) as EmbeddedRecording)) - 1);
    return rows.get(key) as number;
  };
  const first = Int32Array.from(trials, (trial) => rowOf(referencesOf(trial)));
  const second = Int32Array.from(trials, ({ question }) => rowOf([question]));
  const data = concatenate(
    sides.map((recordings) =>
      recordings.length > 1
        ? meanDirection(recordings.map(({ embedding }) => embedding))
        : recordings[0].embedding,
    ),
  );
  const scores = await scorePairs(
    { data, shape: [sides.length, data.length / sides.length] },
    { first, second },
    cohort,
  );
  return trials.map((trial, i) => {
    const [question] = sides[second[i]];
    const { speaker } = trial.reference;
    return {
      label: trial.label,
      score: scores[i],
      spoof: question.spoof,
      speakers: speaker === '' ? undefined : [speaker, trial.question.speaker],
      method: trial.question.fake?.method,
      trial,
      references: sides[first[i]],
      question,
    };
  });
}

export type Task = 'speaker' | 'deepfake' | 'sasv';

/** The trials that each task must reject. All of them accept the targets. */
export const NEGATIVE_LABELS: Record<Task, TrialLabel[]> = {
  speaker: ['nontarget'],
  deepfake: ['spoof'],
  sasv: ['nontarget', 'spoof'],
};

export const hasTask = (trials: { label: TrialLabel }[], task: Task): boolean =>
  ['target', ...NEGATIVE_LABELS[task]].every((wanted) =>
    trials.some(({ label }) => label === wanted),
  );

/** The task that thresholds are fitted on: without other speakers, fakes stand for them. */
export const speakerTask = (trials: { label: TrialLabel }[]): Task =>
  hasTask(trials, 'speaker') ? 'speaker' : 'deepfake';

export function scoresFor(
  task: Task,
  trials: ScoredTrial[],
  scoreOf = (trial: ScoredTrial): number => trial.score,
): Scores {
  const [targets, nontargets]: number[][] = [[], []];
  for (const trial of trials) {
    if (trial.label === 'target') targets.push(scoreOf(trial));
    else if (NEGATIVE_LABELS[task].includes(trial.label)) nontargets.push(scoreOf(trial));
  }
  return { targets: Float64Array.from(targets), nontargets: Float64Array.from(nontargets) };
}
