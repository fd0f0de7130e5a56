// The text files of BA-LR's authors: vectors, typicality, dropout and trial lists.
import { InputError } from '../../core/errors.js';
import { type Clip, utteranceOf } from '../../corpus/manifest.js';
import { writePrivately } from '../../host/files.js';
import { looksLikeNumber } from '../../formats/text/table.js';
import { lineError, readText } from '../../formats/text/text.js';
import { attributeName, type Parameters, type Utterance } from './ratios.js';

/** Softplus is never 0, so an attribute is on unless it rounds to 0 at four decimals. */
export const MIN_ACTIVATION = 5e-5;

const MAX_ATTRIBUTES = 65_536;

function linesOf(file: string): { line: number; text: string }[] {
  const lines = readText(file)
    .split('\n')
    .map((text, i) => ({ line: i + 1, text: text.trim().normalize() }))
    .filter(({ text }) => text !== '');
  if (lines.length === 0) throw new InputError(`${file}: the file is empty`);
  return lines;
}

const parseNumber = (text: string): number =>
  looksLikeNumber(text) ? Number(text.replace(',', '.').replace('−', '-')) : NaN;

const writeLines = (file: string, lines: string[]): void =>
  writePrivately(file, lines.map((line) => `${line}\n`).join(''));

/** An id from which the speaker can be parsed: the speaker is all before the first hyphen. */
export function vectorId(clip: Clip): string {
  const escaped = (text: string, marks: RegExp): string =>
    text.replace(marks, (mark) => `%${mark.charCodeAt(0).toString(16).padStart(2, '0')}`);
  const speaker = escaped(clip.speaker, /[-%\s[\]]/g);
  const name = escaped(utteranceOf(clip), /[%\s[\]]/g);
  if (name.startsWith(`${speaker}-`)) return name;
  return [speaker, ...(clip.session ? [escaped(clip.session, /[%\s[\]]/g)] : []), name].join('-');
}

/** Kaldi text vectors of activations or of bits, in any order of speakers. */
export function readVectors(file: string): Utterance[] {
  let size = 0;
  return linesOf(file).map(({ line, text }) => {
    const [, id, inner] = /^([^\s[]+)\s*\[([^[\]]*)\]$/.exec(text) ?? [];
    if (!id) throw lineError(file, line, 'expected "speaker-utterance  [ 0.0 1.3 ... ]"');
    const cells = inner.trim().split(/\s+/);
    const bad = cells.find((cell) => !(parseNumber(cell) >= 0));
    if (bad !== undefined)
      throw lineError(file, line, `"${bad}" is not an activation, which is a number, 0 or more`);
    if (cells.length !== (size ||= cells.length))
      throw lineError(file, line, `${cells.length} values where ${size} are expected`);
    const bits = Uint8Array.from(cells, (cell) => Number(parseNumber(cell) >= MIN_ACTIVATION));
    return { id, speaker: id.split('-')[0], bits };
  });
}

export const writeVectors = (file: string, utterances: Utterance[]): void =>
  writeLines(
    file,
    utterances.map(({ id, bits }) => `${id}  [ ${bits.join(' ')} ]`),
  );

function readFractions(file: string): Map<number, number> {
  const fractions = new Map<number, number>();
  for (const { line, text } of linesOf(file)) {
    const [, number, cell = ''] = /^BA(\d+)\s*:\s*(\S+)$/i.exec(text) ?? [];
    const [index, fraction] = [Number(number), parseNumber(cell)];
    if (!(index < MAX_ATTRIBUTES && fraction >= 0 && fraction <= 1))
      throw lineError(file, line, 'expected a name and a value from 0 to 1, like "BA2 : 0.65"');
    if (fractions.has(index))
      throw lineError(file, line, `${attributeName(index)} is listed twice`);
    fractions.set(index, fraction);
  }
  return fractions;
}

/** Attributes that neither file lists were removed as dead, and get a typicality of 0. */
export function readParameters(
  typicalityFile: string,
  dropoutFile: string,
  size: number,
): Parameters {
  const files = [typicalityFile, dropoutFile];
  const both = files.map(readFractions);
  const [typicality, dropout] = both.map((fractions, side) => {
    for (const index of fractions.keys()) {
      const name = attributeName(index);
      if (index >= size)
        throw new InputError(
          `${files[side]}: lists ${name}, but there are only ${size} attributes`,
        );
      if (!both[1 - side].has(index))
        throw new InputError(`${files[1 - side]}: lacks ${name}, which ${files[side]} has`);
    }
    return Array.from({ length: size }, (_, index) => fractions.get(index) ?? 0);
  });
  return { typicality, dropout };
}

export function writeParameters(
  typicalityFile: string,
  dropoutFile: string,
  { typicality, dropout }: Parameters,
): void {
  writeLines(
    typicalityFile,
    typicality.map((fraction, i) => `${attributeName(i)} : ${fraction.toFixed(6)} `),
  );
  writeLines(
    dropoutFile,
    dropout.map((fraction, i) => `${attributeName(i)}:${fraction.toFixed(6)}`),
  );
}

/** Pairs of rows in a file of `count` vectors. */
export function readRowPairs(file: string, count: number): [number, number][] {
  return linesOf(file).map(({ line, text }) => {
    const match = /^\(\s*['"]utt(\d+)['"]\s*,\s*['"]utt(\d+)['"]\s*\)$/.exec(text);
    if (!match) throw lineError(file, line, `expected a pair like ('utt0', 'utt1')`);
    const pair: [number, number] = [Number(match[1]), Number(match[2])];
    if (Math.max(...pair) >= count)
      throw lineError(file, line, `the vectors run from utt0 to utt${count - 1} only`);
    return pair;
  });
}

export const writeRowPairs = (file: string, pairs: [number, number][]): void =>
  writeLines(
    file,
    pairs.map(([a, b]) => `('utt${a}', 'utt${b}')`),
  );
