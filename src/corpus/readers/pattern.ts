// Corpora whose paths hold all the labels: `--path-pattern wav48/{speaker}/{session}/*`.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { eachFile, isFolder } from '../../host/files.js';
import { forwardSlashes } from '../../formats/text/text.js';
import {
  type Clip,
  FAKE_WORD,
  GENUINE_WORD,
  mayBeAudio,
  emptySplits,
  parseSplit,
} from '../manifest.js';
import { columnCollector, stringInterner } from './columns.js';
import type { ReadResult, Reader } from './reader.js';

const MAX_WILDCARDS = 12;

/**
 * A pattern that ends at a folder matches everything below it, and one with no extension matches
 * any extension.
 */
function compile(pattern: string): RegExp {
  const text = forwardSlashes(pattern)
    .normalize()
    .replace(/^\.\/|\/$/g, '');
  const patternError = (cause: string): InputError =>
    new InputError(`--path-pattern ${pattern}: ${cause}`);
  const pieces = text.split(/(\{[a-z]\w*\}|\*\*\/?|\*)/i);
  const names = new Set<string>();
  const source = pieces.map((piece, i) => {
    if (i % 2 === 0) {
      if (/[{}]/.test(piece)) throw patternError('a name in braces is a word, such as {speaker}');
      return piece.replace(/[.+?^$()|[\]]/g, '\\$&');
    }
    if (piece.startsWith('*')) return { '*': '[^/]*?', '**': '.*?' }[piece] ?? '(?:[^/]+/)*?';
    const name = piece.slice(1, -1).toLowerCase();
    return names.size < names.add(name).size ? `(?<${name}>[^/]+?)` : `\\k<${name}>`;
  });
  if (!['speaker', 'label', 'method'].some((name) => names.has(name)))
    throw patternError('needs {speaker}, as in wav/{speaker}/{session}/*');
  if (pieces.length > 2 * MAX_WILDCARDS) throw patternError('has too many wildcards');
  return new RegExp(`^${source.join('')}(?:\\.[^./]+|/.+)?$`);
}

/** Names other than speaker, session, utterance, split, label and method become columns. */
export function readByPattern(folder: string, pattern: RegExp, unlistedCause: string): ReadResult {
  const [clips, fakes, columns, interned] = [
    emptySplits(),
    emptySplits(),
    columnCollector(),
    stringInterner(),
  ];
  let [isUnsplit, example] = [true, ''];
  for (const file of eachFile(folder)) {
    if (!mayBeAudio(file)) continue;
    const relative = forwardSlashes(file.slice(path.join(folder, '/').length)).normalize();
    example ||= relative;
    const groups = pattern.exec(relative)?.groups;
    if (!groups) continue;
    const { speaker = '', session, utterance, split: part, label, method, ...others } = groups;
    const split = part === undefined ? 'train' : parseSplit(part);
    if (!split) continue;
    if (label && !FAKE_WORD.test(label) && !GENUINE_WORD.test(label))
      throw new InputError(
        `${file}: the label "${label}" is none of bonafide, genuine, spoof and fake`,
      );
    isUnsplit &&= part === undefined;
    const clip: Clip = {
      path: file,
      speaker: interned(speaker),
      session: session && interned(session),
    };
    if (utterance) clip.utterance = utterance;
    if (label ? FAKE_WORD.test(label) : method && !GENUINE_WORD.test(method))
      clip.fake = { method: method ?? 'Unknown', isVocoded: false };
    (clip.fake ? fakes : clips)[split].push(clip);
    columns.add(clip, Object.fromEntries(Object.entries(others).filter(([, value]) => value)));
  }
  columns.finish();
  if (example && [clips, fakes].every((kind) => Object.values(kind).flat().length === 0))
    throw new InputError(`${folder}: ${example}, like every other file, ${unlistedCause}`);
  return { clips, fakes, isUnsplit, unlistedCause };
}

export const patternReader = (pattern: string): Reader => ({
  name: 'pattern',
  description: 'a path pattern',
  recognises: () => false,
  read: (folder) => {
    if (!isFolder(folder)) throw new InputError(`${folder}: --path-pattern goes with a folder`);
    return readByPattern(folder, compile(pattern), `does not fit the pattern ${pattern}`);
  },
});
