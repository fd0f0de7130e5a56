// The labels in a manifest's rows: from a column of a known name, or else from one that its values reveal.
import { lineError } from '../../formats/text/text.js';
import type { Clip, Fake } from '../manifest.js';
import { LABEL_ADVICE, labelByValues, labelMeansFake, meansFake, refuse } from './labels.js';
import type { ManifestOptions, ManifestRow } from './manifest-rows.js';

/** Undefined for a row without a label. */
function isFakeRow(
  file: string,
  { line, cells, names }: ManifestRow,
  options: ManifestOptions,
): boolean | undefined {
  const { label, isGenuine, isFake } = cells;
  if (label) {
    const meaning = labelMeansFake(names?.label ?? '', label, options);
    if (meaning !== undefined) return meaning;
    throw lineError(
      file,
      line,
      `the label "${label}" is none of bonafide, genuine, spoof and fake; ${LABEL_ADVICE}`,
    );
  }
  const [name, flag] = isGenuine ? ['is_genuine', isGenuine] : ['is_fake', isFake];
  const meaning = flag ? labelMeansFake(name, flag, {}) : undefined;
  if (flag && meaning === undefined)
    throw lineError(file, line, `${name} must be 1 or 0, not "${flag}"`);
  return meaning;
}

const fakeOf = ({ method, methodType }: ManifestRow['cells'], otherwise = 'Unknown'): Fake => ({
  method: method || otherwise,
  isVocoded: /^vocoder$/i.test(methodType),
});

interface LabelReader {
  read: (row: ManifestRow, clip: Clip) => void;
  /** The labels are valid only after this. Returns the column that its values revealed, if any. */
  finish: (clips: Clip[], columns: Map<string, string[]>) => string | undefined;
}

export function labelReader(file: string, options: ManifestOptions): LabelReader {
  const [meanings, labels] = [new Set<boolean>(), new Set<string>()];
  const withMethodAlone: { clip: Clip; line: number; fake: Fake }[] = [];
  let lineWithoutLabel: number | undefined;
  return {
    read: (row, clip) => {
      const { line, cells } = row;
      const isFake = isFakeRow(file, row, options);
      if (isFake !== undefined) meanings.add(isFake);
      else if (!cells.method) lineWithoutLabel ??= line;
      else if (!/^(-|bonafide|genuine)$/i.test(cells.method))
        withMethodAlone.push({ clip, line, fake: fakeOf(cells) });
      if (cells.label && labels.size < 2) labels.add(cells.label);
      // Where only the genuine label is named, each other label is that of a method.
      const isMethod =
        options.genuine !== undefined &&
        meansFake(cells.label) === undefined &&
        !/^\d?$/.test(cells.label);
      if (isFake) clip.fake = fakeOf(cells, isMethod ? cells.label : undefined);
    },
    finish: (clips, columns) => {
      if (meanings.has(false) && lineWithoutLabel !== undefined)
        refuse(
          lineError(file, lineWithoutLabel, 'has no label, though other rows are labelled genuine')
            .message,
          options,
        );
      const [option, chosen] =
        options.fake === undefined ? ['genuine', options.genuine] : ['fake', options.fake];
      if (chosen !== undefined && labels.size > 1 && !meanings.has(option === 'fake'))
        refuse(`${file}: no label is "${chosen}", which the option ${option} names`, options);
      const column = meanings.size === 0 ? labelByValues(file, clips, columns, options) : undefined;
      for (const { clip, line, fake } of withMethodAlone) {
        if (clip.fake) clip.fake = fake;
        else if (!column && options.label !== 'none')
          throw lineError(
            file,
            line,
            `has the method "${fake.method}" but no label; say whether it is genuine or fake`,
          );
      }
      return column;
    },
  };
}
