// The corpus that a clip is from, and the family of systems that made a fake.
import { InputError } from '../core/errors.js';
import type { Clip } from './manifest.js';

type Namer = (clip: Clip) => string;

/** A column's value or, without that column, the start of `nameOf` up to a dash. */
function groupNamer(clips: Clip[], column: string, isRequired: boolean, nameOf: Namer): Namer {
  if (clips.some(({ columns }) => columns?.[column]))
    return ({ columns }) => columns?.[column] ?? '';
  if (isRequired) throw new InputError(`the data set has no column "${column}"`);
  return (clip) => /^[^-_/]*/.exec(nameOf(clip))?.[0] ?? '';
}

export const namesIn = (clips: Clip[], nameOf: Namer): string[] =>
  [...new Set(clips.map(nameOf))].sort();

/** Undefined if the clips are of one corpus, as far as can be told. */
export function corpusNamer(clips: Clip[], column?: string): Namer | undefined {
  const speakerOf: Namer = ({ speaker }) => speaker;
  const corpusOf = groupNamer(clips, column?.toLowerCase() ?? 'corpus', !!column, speakerOf);
  const [corpora, speakers] = [corpusOf, speakerOf].map((each) => namesIn(clips, each).length);
  // Ids such as p225 name speakers, not corpora.
  return corpora > 1 && 2 * corpora <= speakers ? corpusOf : undefined;
}

export function familyNamer(fakes: Clip[], column?: string): Namer {
  const methodOf: Namer = ({ fake }) => fake?.method ?? '';
  if (column === 'method') return methodOf;
  return groupNamer(fakes, column?.toLowerCase() ?? 'family', !!column, methodOf);
}
