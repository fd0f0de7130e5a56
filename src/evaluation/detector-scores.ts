// The scores of a deepfake detector, one for each clip, and the protocol that labels those clips.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { isAudioName } from '../corpus/manifest.js';
import { labelMeansFake, meansFake } from '../corpus/readers/labels.js';
import { listedTrials } from '../corpus/trials/trial-list.js';
import { looksLikeNumber, numberReader, readTable } from '../formats/text/table.js';
import { firstLines, forwardSlashes, lineError, readText } from '../formats/text/text.js';
import type { ScoredTrial } from './score-trials.js';

export const DETECTOR_SCORES = [
  'cm_score',
  'genuine_llr',
  'bonafide_score',
  'spoof_score',
  'fake_score',
  'probability',
  'prob',
];
export const DETECTOR_LABELS = [
  'cm_label',
  'class',
  'is_fake',
  'is_spoof',
  'is_genuine',
  'is_bonafide',
  'is_real',
];
const CLIPS = [
  'path',
  'filename',
  'file',
  'flac_file_name',
  'question',
  'utterance',
  'utt',
  'utt_id',
  'audio',
  'wav',
  'trial',
  'id',
  'name',
];

/** ASVspoof's names of attacks: synthesised, replayed, or none. */
export const ATTACK = /^(A\d\d|[A-C]{2}|bonafide|-)$/;
const TRIAL_WORD = /(^|[\s,;|"])(non[-_]?)?target([\s,;|"]|$)/i;

type Column = 'clip' | 'score' | 'label' | 'method' | 'subset';

/** Where the label, the attack and the score are, in a row without a header. */
export function detectorOrderOf(cells: string[]): (Column | null)[] {
  const order: (Column | null)[] = cells.map(() => null);
  const label = cells.findLastIndex((cell) => meansFake(cell) !== undefined);
  if (label >= 0 && !cells.some((cell) => TRIAL_WORD.test(cell))) order[label] = 'label';
  if (label > 1 && ATTACK.test(cells[label - 1])) order[label - 1] = 'method';
  // Ids may be numbers too, but only integers. Two scores, as of two logits, are ambiguous.
  const decimals = [...cells.keys()].filter(
    (i) => looksLikeNumber(cells[i]) && /[.,e]/i.test(cells[i]),
  );
  const score =
    decimals.length === 0 && looksLikeNumber(cells.at(-1) ?? '') ? [cells.length - 1] : decimals;
  if (score.length === 1) order[score[0]] = 'score';
  return order;
}

/** Whether `key` labels single clips as genuine or fake, and is no list of pairs. */
export function isDetectorKey(key: string): boolean {
  const words = firstLines(key).flatMap((line) => line.split(/[\s,;|"]+/));
  if (
    !words.some(
      (word) => labelMeansFake(word, '1', {}) !== undefined || meansFake(word) !== undefined,
    )
  )
    return false;
  const text = readText(key).trimStart();
  if (TRIAL_WORD.test(text.slice(text.indexOf('\n')))) return false;
  try {
    for (const trial of listedTrials(key)) void trial;
    return false;
  } catch (error) {
    if (error instanceof InputError) return true;
    throw error;
  }
}

function idOf(name: string): string {
  const id = forwardSlashes(name).normalize();
  return isAudioName(id) ? id.slice(0, id.lastIndexOf('.')) : id;
}

function readScores(file: string, scoreColumn?: string): Map<string, number> {
  const rows = readTable<Column>(file, {
    columns: {
      clip: CLIPS,
      score: scoreColumn ? [scoreColumn] : ['score', 'llr', ...DETECTOR_SCORES],
      ...{ label: [], method: [], subset: [] },
    },
    required: ['clip', 'score'],
    orderOf: (cells) => {
      const order = detectorOrderOf(cells);
      // A speaker may come before the clip, but not in ASVspoof's four columns.
      const clip = (cells.length === 4 ? [0, 1] : [1, 0]).find(
        (i) => order[i] === null && !ATTACK.test(cells[i]),
      );
      return clip === undefined || !order.includes('score') ? undefined : order.with(clip, 'clip');
    },
  });
  const [scores, numbers] = [new Map<string, number>(), numberReader(file, 'score')];
  for (const { line, cells } of rows) {
    const [id, score] = [idOf(cells.clip), numbers.read(line, cells.score)];
    if (scores.has(id) && !Object.is(scores.get(id), score))
      throw lineError(file, line, `"${cells.clip}" has two different scores`);
    scores.set(id, score);
  }
  numbers.check();
  return scores;
}

/** A name matches an id that equals it, or else the only id that ends in the same file name. */
function idFinder(ids: Map<string, unknown>): (name: string) => string | undefined {
  const byFile = new Map<string, string | undefined>();
  for (const id of ids.keys()) {
    const file = path.posix.basename(id);
    byFile.set(file, byFile.has(file) ? undefined : id);
  }
  return (name) => {
    const wanted = idOf(name);
    const id = ids.has(wanted) ? wanted : byFile.get(path.posix.basename(wanted));
    const [a, b] = [`/${id}`, `/${wanted}`].map((each) => each.replace(/^\/\.?\//, '/'));
    return id !== undefined && (a.endsWith(b) || b.endsWith(a)) ? id : undefined;
  };
}

export function readDetectorScores(file: string, key: string, scoreColumn?: string): ScoredTrial[] {
  const scores = readScores(file, scoreColumn);
  const [find, used] = [idFinder(scores), new Set<string>()];
  const rows = readTable<Column>(key, {
    columns: {
      clip: CLIPS,
      label: ['label', 'key', ...DETECTOR_LABELS],
      method: ['method', 'attack', 'attack_label', 'system_id'],
      ...{ score: [], subset: [] },
    },
    required: ['clip', 'label'],
    wantsOthers: true,
    orderOf: (cells) => {
      const order = detectorOrderOf(cells).map((column, i) =>
        cells.length >= 8 && /^(eval|progress|hidden\w*)$/.test(cells[i])
          ? 'subset'
          : column === 'score'
            ? null
            : column,
      );
      const scored = cells.findIndex((cell, i) => order[i] === null && find(cell) !== undefined);
      const clip = scored < 0 ? Number(cells.length > 3) : scored;
      return order.includes('label') && order[clip] === null ? order.with(clip, 'clip') : undefined;
    },
  });
  const trials: ScoredTrial[] = [];
  for (const { line, cells, names } of rows) {
    const id = find(cells.clip);
    if (id !== undefined && used.size === used.add(id).size)
      throw lineError(
        key,
        line,
        `"${cells.clip}" would take a score of ${file} for the second time`,
      );
    // The figures of ASVspoof 2021 are those of its `eval` subset.
    if (cells.subset && cells.subset !== 'eval') continue;
    if (id === undefined) throw lineError(key, line, `"${cells.clip}" has no score in ${file}`);
    const isFake = labelMeansFake(names?.label ?? '', cells.label, {});
    if (isFake === undefined)
      throw lineError(
        key,
        line,
        `the label "${cells.label}" is none of bonafide, genuine, spoof and fake`,
      );
    const method = isFake && !/^-?$/.test(cells.method) ? cells.method : undefined;
    trials.push({ label: isFake ? 'spoof' : 'target', score: scores.get(id) as number, method });
  }
  if (used.size < scores.size)
    warn(`${file}: ${scores.size - used.size} scores match no clip in ${key}, and are left out`);
  return trials;
}
