// Scores without labels, as Kaldi and the challenges have them, joined with the list that was scored.
import { warn } from '../core/log.js';
import { listedTrials, normalName } from '../corpus/trials/trial-list.js';
import { withoutTextMark } from '../formats/text/csv.js';
import { looksLikeNumber, numberColumn, readTable } from '../formats/text/table.js';
import { lineError } from '../formats/text/text.js';
import { DECISION_HEADERS, recordedDecisions } from './recorded-decisions.js';
import type { ScoredTrial } from './score-trials.js';

const pairKey = (reference: string, question: string): string =>
  [reference, question].map((name) => normalName(withoutTextMark(name))).join('\n');

export function readKeyedScores(file: string, key: string, scoreColumn?: string): ScoredTrial[] {
  const rows = [
    ...readTable(file, {
      columns: {
        ...DECISION_HEADERS,
        reference: ['reference', 'enrol', 'enroll', 'modelid', 'spk'],
        question: ['question', 'test', 'segmentid', 'filename'],
        score: scoreColumn ? [scoreColumn] : ['score', 'llr', 'sasv_score', 'asv_score'],
      },
      required: ['reference', 'question', 'score'],
      wantsOthers: true,
      layouts: [
        // Names may be numbers too, but only integers.
        {
          order: ['score', 'reference', 'question'],
          accepts: ([a, , c]) =>
            looksLikeNumber(a) && /[.,e]/.test(a) && !(looksLikeNumber(c) && /[.,e]/.test(c)),
        },
        {
          order: ['reference', 'question', 'score'],
          accepts: (cells) => looksLikeNumber(cells[2]),
        },
      ],
    }),
  ];
  const [scores, recordedAt] = [numberColumn(file, rows, 'score'), recordedDecisions(file, rows)];
  const rowOf = new Map<string, number>();
  for (const [i, { line, cells }] of rows.entries()) {
    const pair = pairKey(cells.reference, cells.question);
    if (!Object.is(scores[rowOf.get(pair) ?? i], scores[i]))
      throw lineError(
        file,
        line,
        `"${cells.reference} ${cells.question}" has two different scores`,
      );
    rowOf.set(pair, i);
  }
  const unused = new Set(rowOf.keys());
  const trials = Array.from(listedTrials(key), ({ line, reference, question, label, attack }) => {
    const pair = pairKey(reference, question);
    const row = rowOf.get(pair);
    if (row === undefined)
      throw lineError(key, line, `"${reference} ${question}" has no score in ${file}`);
    unused.delete(pair);
    return {
      label,
      score: scores[row],
      method: (label === 'spoof' && attack) || undefined,
      ...recordedAt(row),
    };
  });
  if (unused.size > 0)
    warn(`${file}: ${unused.size} scores match no trial in ${key}, and are left out`);
  return trials;
}
