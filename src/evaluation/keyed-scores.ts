// Scores without labels, as Kaldi and the challenges have them, joined with the list that was scored.
import { warn } from '../core/log.js';
import { listedTrials } from '../corpus/trials/trial-list.js';
import { looksLikeNumber, numberReader, readTable } from '../formats/text/table.js';
import { forwardSlashes, lineError } from '../formats/text/text.js';
import type { ScoredTrial } from './score-trials.js';

const pairKey = (reference: string, question: string): string =>
  forwardSlashes(`${reference}\n${question}`).normalize();

export function readKeyedScores(file: string, key: string, scoreColumn?: string): ScoredTrial[] {
  const rows = readTable(file, {
    columns: {
      reference: ['reference', 'enrol', 'enroll', 'modelid', 'spk'],
      question: ['question', 'test', 'segmentid', 'filename'],
      score: scoreColumn ? [scoreColumn] : ['score', 'llr', 'sasv_score', 'asv_score'],
    },
    required: ['reference', 'question', 'score'],
    layouts: [
      // Names may be numbers too, but only integers.
      {
        order: ['score', 'reference', 'question'],
        accepts: ([a, , c]) =>
          looksLikeNumber(a) && /[.,e]/.test(a) && !(looksLikeNumber(c) && /[.,e]/.test(c)),
      },
      { order: ['reference', 'question', 'score'], accepts: (cells) => looksLikeNumber(cells[2]) },
    ],
  });
  const [scores, numbers] = [new Map<string, number>(), numberReader(file, 'score')];
  for (const { line, cells } of rows) {
    const [pair, score] = [
      pairKey(cells.reference, cells.question),
      numbers.read(line, cells.score),
    ];
    if (scores.has(pair) && !Object.is(scores.get(pair), score))
      throw lineError(
        file,
        line,
        `"${cells.reference} ${cells.question}" has two different scores`,
      );
    scores.set(pair, score);
  }
  numbers.check();
  const unused = new Set(scores.keys());
  const trials = Array.from(listedTrials(key), ({ line, reference, question, label, attack }) => {
    const pair = pairKey(reference, question);
    const score = scores.get(pair);
    if (score === undefined)
      throw lineError(key, line, `"${reference} ${question}" has no score in ${file}`);
    unused.delete(pair);
    return { label, score, method: (label === 'spoof' && attack) || undefined };
  });
  if (unused.size > 0)
    warn(`${file}: ${unused.size} scores match no trial in ${key}, and are left out`);
  return trials;
}
