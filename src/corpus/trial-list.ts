// Trial lists: pairs of recordings, and whether they are of one speaker.
import { readTable } from '../formats/text/table.js';
import { forwardSlashes, lineError } from '../formats/text/text.js';
import type { Clip } from './manifest.js';

export type TrialLabel = 'target' | 'nontarget' | 'spoof';

const LABELS: [TrialLabel, RegExp][] = [
  ['target', /^(\+?1([.,]0*)?(e\+0+)?|target|tgt|true|same|yes)$/i],
  ['nontarget', /^((0|-1)([.,]0*)?(e\+0+)?|non[-_ ]?target|imp|impost[eo]r|false|different|no)$/i],
  ['spoof', /^(spoof|fake|deepfake)$/i],
];

export const LABEL_NAMES = ['label', 'target', 'is_target', 'is_same_speaker', 'same', 'key'];

export const labelNamed = (text: string): TrialLabel | undefined =>
  LABELS.find(([, pattern]) => pattern.test(text))?.[0];

export function readLabel(file: string, line: number, text: string): TrialLabel {
  const label = labelNamed(text);
  if (!label)
    throw lineError(file, line, `the label "${text}" is none of 1, 0, target, nontarget and spoof`);
  return label;
}

export interface Trial {
  reference: Clip;
  question: Clip;
  label: TrialLabel;
  /** All the recordings of an enrolment list, where there are several. `reference` is the first. */
  enrolment?: readonly Clip[];
  /** The list that it is from. A trial that voxmetric drew has none. */
  list?: string;
}

export interface ListedTrial {
  line: number;
  reference: string;
  question: string;
  label: TrialLabel;
  /** How each side was made, in lists that say: `bonafide` or a method. */
  referenceMethod: string;
  questionMethod: string;
}

/**
 * Reads VoxCeleb's order (label first), Kaldi's (label last), or any order under a header. Names
 * come in Unicode's composed form.
 */
export function readTrialList(file: string): ListedTrial[] {
  const rows = readTable(file, {
    columns: {
      label: LABEL_NAMES,
      referenceMethod: ['method_name'],
      questionMethod: ['method_name_to_check', 'method'],
      reference: [
        'reference',
        'enrol',
        'enroll',
        'enrolment',
        'enrollment',
        'filename',
        'utterance',
        'path1',
        'file1',
      ],
      question: ['question', 'test', 'filename_to_check', 'utterance_to_check', 'path2', 'file2'],
    },
    required: ['label', 'reference', 'question'],
    layouts: [
      { order: ['label', 'reference', 'question'], accepts: (cells) => !!labelNamed(cells[0]) },
      { order: ['reference', 'question', 'label'], accepts: (cells) => !!labelNamed(cells[2]) },
    ],
  });
  return Array.from(rows, ({ line, cells }) => ({
    ...cells,
    line,
    reference: forwardSlashes(cells.reference).normalize(),
    question: forwardSlashes(cells.question).normalize(),
    label: readLabel(file, line, cells.label),
  }));
}
