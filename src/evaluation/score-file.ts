// Scores that some system has already produced, with their labels.
import { GENUINE_WORD } from '../corpus/manifest.js';
import {
  parseLabel,
  LABEL_COLUMNS,
  requireLabel,
  type TrialLabel,
} from '../corpus/trials/trial-list.js';
import { InputError } from '../core/errors.js';
import { looksLikeNumber, numberColumn, readTable } from '../formats/text/table.js';
import { lineError } from '../formats/text/text.js';
import { readKeyedScores } from './keyed-scores.js';
import type { ScoredTrial } from './score-trials.js';

/** The SASV challenge numbers its labels in a way of its own. */
const SASV_LABELS = ['spoof', 'target', 'nontarget'] as const;

/** A countermeasure's scores are higher for genuine speech. */
const labelOf = (text: string): TrialLabel | undefined =>
  GENUINE_WORD.test(text) ? 'target' : parseLabel(text);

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

const ATTACK = /^(A\d\d|bonafide|-)$/;

const LAYOUTS = ORDERS.map((order) => ({
  order,
  accepts: (cells: string[]) =>
    isScoreAndLabel(cells[order.indexOf('score')], cells[order.indexOf('label')]) &&
    (!order.includes('method') || ATTACK.test(cells[order.indexOf('method')])),
}));

function readLabelled(file: string, scoreColumn?: string): ScoredTrial[] {
  const rows = [
    ...readTable(file, {
      columns: {
        score: scoreColumn ? [scoreColumn] : ['score', 'asv_score', 'similarity'],
        label: [...LABEL_COLUMNS, 'sasv_label', 'asv_label'],
        sasv: ['sasv_label'],
        referenceSpeaker: ['reference_speaker'],
        questionSpeaker: ['question_speaker'],
        method: ['method', 'attack'],
      },
      required: ['score', 'label'],
      layouts: scoreColumn ? [] : LAYOUTS,
    }),
  ];
  const scores = numberColumn(file, rows, 'score');
  return rows.map(({ line, cells }, i): ScoredTrial => {
    const isNumbered = cells.sasv !== '' && looksLikeNumber(cells.sasv);
    const label = isNumbered
      ? SASV_LABELS[Number(cells.sasv.replace(',', '.'))]
      : (labelOf(cells.label) ?? requireLabel(file, line, cells.label));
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
    };
  });
}

/** Scores that come without labels, as Kaldi's do, take them from the trial list `key`. */
export function readScoreFile(file: string, scoreColumn?: string, key?: string): ScoredTrial[] {
  let trials: ScoredTrial[];
  try {
    trials = key ? readKeyedScores(file, key, scoreColumn) : readLabelled(file, scoreColumn);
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
  return trials;
}
