// Scores that some system has already produced, with their labels.

import { percent, warn } from '../core/log.js';
import { labelMeansFake } from '../corpus/readers/labels.js';
import {
  parseLabel,
  LABEL_COLUMNS,
  requireLabel,
  type TrialLabel,
} from '../corpus/trials/trial-list.js';
import { InputError } from '../core/errors.js';
import { looksLikeNumber, numberColumn, readTable } from '../formats/text/table.js';
import { lineError } from '../formats/text/text.js';
import { eerOf } from '../scoring/metrics.js';
import {
  ATTACK,
  DETECTOR_LABELS,
  DETECTOR_SCORES,
  detectorOrderOf,
  isDetectorKey,
  readDetectorScores,
} from './detector-scores.js';
import { readKeyedScores } from './keyed-scores.js';
import { DECISION_HEADERS, recordedDecisions } from './recorded-decisions.js';
import { type ScoredTrial, scoresFor } from './score-trials.js';

/** The SASV challenge numbers its labels in a way of its own. */
const SASV_LABELS = ['spoof', 'target', 'nontarget'] as const;

/** A countermeasure's scores are higher for genuine speech. */
function labelOf(text: string, column = ''): TrialLabel | undefined {
  const isFake = labelMeansFake(column, text, {});
  return isFake === undefined ? parseLabel(text) : isFake ? 'spoof' : 'target';
}

/** A score of 1.000000 could be a label, but not if the other cell is a label without decimals. */
const isScoreAndLabel = (score: string, label: string): boolean =>
  looksLikeNumber(score) &&
  labelOf(label) !== undefined &&
  (labelOf(score) === undefined || (/[.,]/.test(score) && !/[.,]/.test(label)));

type Column = 'score' | 'label' | 'method' | null;

const ORDERS: Column[][] = [
  ['score', 'label'],
  ['label', 'score'],
  // ASVspoof's countermeasure scores, then WeSpeaker's and SpeechBrain's.
  [null, 'method', 'label', 'score'],
  [null, null, 'score', 'label'],
  [null, null, 'label', 'score'],
  ['label', null, null, 'score'],
  ['score', 'label', null, null],
  // ASVspoof's verification scores, and those of the SASV challenge.
  ['method', 'label', 'score'],
  [null, null, 'method', 'label', 'score'],
  // WeSpeaker's after normalisation, with the measures for its calibration.
  [null, null, 'score', 'label', null, null, null, null],
];

const LAYOUTS = ORDERS.map((order) => ({
  order,
  accepts: (cells: string[]) =>
    isScoreAndLabel(cells[order.indexOf('score')], cells[order.indexOf('label')]) &&
    (!order.includes('method') || ATTACK.test(cells[order.indexOf('method')])),
}));

/** A detector's other layouts, such as "clip label score" or a protocol with a score added. */
function orderOf(cells: string[]): Column[] | undefined {
  const order = detectorOrderOf(cells) as Column[];
  return order.includes('label') && order.includes('score') ? order : undefined;
}

function readLabelled(file: string, scoreColumn?: string): ScoredTrial[] {
  const rows = [
    ...readTable(file, {
      columns: {
        score: scoreColumn
          ? [scoreColumn]
          : ['score', 'asv_score', 'similarity', 'cosine', 'llr', 'sasv_score', ...DETECTOR_SCORES],
        label: [...LABEL_COLUMNS, 'sasv_label', 'asv_label', ...DETECTOR_LABELS],
        sasv: ['sasv_label'],
        referenceSpeaker: ['reference_speaker'],
        questionSpeaker: ['question_speaker'],
        method: ['method', 'attack'],
        ...DECISION_HEADERS,
      },
      required: ['score', 'label'],
      wantsOthers: true,
      ...(!scoreColumn && { layouts: LAYOUTS, orderOf }),
    }),
  ];
  const scores = numberColumn(file, rows, 'score');
  const recordedAt = recordedDecisions(file, rows);
  const labels = new Map<string, TrialLabel | undefined>();
  return rows.map(({ line, cells, names }, i): ScoredTrial => {
    if (!labels.has(cells.label)) labels.set(cells.label, labelOf(cells.label, names?.label));
    const isNumbered = cells.sasv !== '' && looksLikeNumber(cells.sasv);
    const label = isNumbered
      ? SASV_LABELS[Number(cells.sasv.replace(',', '.'))]
      : (labels.get(cells.label) ?? requireLabel(file, line, cells.label));
    if (!label)
      throw lineError(
        file,
        line,
        `the sasv_label "${cells.sasv}" is none of 1 (target), 2 (non-target) and 0 (spoof)`,
      );
    const { referenceSpeaker, questionSpeaker, method } = cells;
    const speakers: ScoredTrial['speakers'] =
      referenceSpeaker && questionSpeaker ? [referenceSpeaker, questionSpeaker] : undefined;
    return {
      label,
      score: scores[i],
      speakers,
      method: /^(bonafide|-|)$/.test(method) ? undefined : method,
      ...recordedAt(i),
    };
  });
}

function warnIfInverted(file: string, trials: ScoredTrial[], isInverted: boolean): void {
  const eer = eerOf(
    scoresFor('sasv', trials, ({ score, recorded }) => recorded?.fused_llr ?? score),
  );
  if (eer <= 0.5) return;
  const remedy = isInverted
    ? 'leave out --invert-scores'
    : 'if higher means more like a fake or less alike, give --invert-scores';
  warn(
    `${file}: the scores seem to have the wrong sign, as their EER is ${percent(eer)}. Genuine clips and targets must score higher; ${remedy}`,
  );
}

/** Scores that come without labels take them from `key`: a trial list, or a detector's protocol. */
export function readScoreFile(
  file: string,
  scoreColumn?: string,
  key?: string,
  invert = false,
): ScoredTrial[] {
  let trials: ScoredTrial[];
  try {
    if (!key) trials = readLabelled(file, scoreColumn);
    else
      trials = (isDetectorKey(key) ? readDetectorScores : readKeyedScores)(file, key, scoreColumn);
  } catch (error) {
    if (!key && error instanceof InputError && error.message.includes('expected a header'))
      error.message += '. Scores without labels take them from --trials';
    throw error;
  }
  const targets = trials.filter(({ label }) => label === 'target').length;
  if (targets === 0 || targets === trials.length) {
    throw new InputError(
      `${file}: needs both target and non-target trials, but has ${targets} and ${trials.length - targets}`,
    );
  }
  if (invert)
    trials = trials.map((trial) => ({ ...trial, score: -trial.score, recorded: undefined }));
  warnIfInverted(file, trials, invert);
  return trials;
}
