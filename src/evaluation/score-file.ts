// Scores that some system has already produced, with their labels.
import { labelNamed, LABEL_NAMES, readLabel } from '../corpus/trial-list.js';
import { InputError } from '../core/errors.js';
import { looksLikeNumber, numberColumn, readTable } from '../formats/text/table.js';
import { lineError } from '../formats/text/text.js';
import type { ScoredTrial } from './score-trials.js';

/** The SASV challenge numbers its labels in a way of its own. */
const SASV_LABELS = ['spoof', 'target', 'nontarget'] as const;

const isScoreAndLabel = (score: string, label: string): boolean =>
  looksLikeNumber(score) && labelNamed(label) !== undefined && labelNamed(score) === undefined;

export function readScoreFile(file: string, scoreColumn?: string): ScoredTrial[] {
  const rows = [
    ...readTable(file, {
      columns: {
        score: scoreColumn ? [scoreColumn] : ['score', 'asv_score', 'similarity'],
        label: [...LABEL_NAMES, 'sasv_label'],
        sasv: ['sasv_label'],
        referenceSpeaker: ['reference_speaker'],
        questionSpeaker: ['question_speaker'],
        method: ['method', 'attack'],
      },
      required: ['score', 'label'],
      layouts: scoreColumn
        ? []
        : [
            { order: ['score', 'label'], accepts: ([a, b]) => isScoreAndLabel(a, b) },
            { order: ['label', 'score'], accepts: ([a, b]) => isScoreAndLabel(b, a) },
            {
              order: [null, null, 'score', 'label'],
              accepts: ([, , a, b]) => isScoreAndLabel(a, b),
            },
          ],
    }),
  ];
  const scores = numberColumn(file, rows, 'score');
  const trials = rows.map(({ line, cells }, i): ScoredTrial => {
    const isNumbered = cells.sasv !== '' && looksLikeNumber(cells.sasv);
    const label = isNumbered
      ? SASV_LABELS[Number(cells.sasv.replace(',', '.'))]
      : readLabel(file, line, cells.label);
    if (!label)
      throw lineError(
        file,
        line,
        `the sasv_label "${cells.sasv}" is none of 1 (target), 2 (non-target) and 0 (spoof)`,
      );
    const { referenceSpeaker, questionSpeaker, method } = cells;
    const speakers: ScoredTrial['speakers'] =
      referenceSpeaker && questionSpeaker ? [referenceSpeaker, questionSpeaker] : undefined;
    return { label, score: scores[i], speakers, method: method || undefined };
  });
  const targets = trials.filter(({ label }) => label === 'target').length;
  if (targets === 0 || targets === trials.length) {
    throw new InputError(
      `${file}: needs both target and non-target trials, but has ${targets} and ${trials.length - targets}`,
    );
  }
  return trials;
}
