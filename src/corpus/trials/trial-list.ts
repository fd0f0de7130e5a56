// Trial lists: pairs of recordings, and whether they are of one speaker.
import { readTable, type Row, type TableSpec } from '../../formats/text/table.js';
import { firstLines, forwardSlashes, lineError } from '../../formats/text/text.js';
import type { Clip } from '../manifest.js';

export type TrialLabel = 'target' | 'nontarget' | 'spoof';

const LABELS: [TrialLabel, RegExp][] = [
  ['target', /^(\+?1([.,]0*)?(e\+0+)?|target|tgt|true|same|yes)$/i],
  ['nontarget', /^((0|-1)([.,]0*)?(e\+0+)?|non[-_ ]?target|imp|impost[eo]r|false|different|no)$/i],
  ['spoof', /^(spoof|fake|deepfake)$/i],
];

export const LABEL_COLUMNS = [
  'label',
  'target',
  'is_target',
  'is_same_speaker',
  'same',
  'key',
  'targettype',
];

export const parseLabel = (text: string): TrialLabel | undefined =>
  LABELS.find(([, pattern]) => pattern.test(text))?.[0];

export function requireLabel(file: string, line: number, text: string): TrialLabel {
  const label = parseLabel(text);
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
  /** The list that the trial is from. A trial that voxmetric sampled has none. */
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
  /** The attack, in lists whose fakes have ids of their own. */
  attack: string;
}

const labelAt =
  (at: number) =>
  (cells: string[]): boolean =>
    /^(target|nontarget|spoof)$/i.test(cells[at]);

/** ASVspoof 2021 adds the codec and the route to its ids, as in LA_0007-alaw-ita_tx. */
const withoutRoute = (name: string, codec: string): string =>
  codec ? name.split(`-${codec}-`)[0] : name;

const COLUMNS = {
  label: LABEL_COLUMNS,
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
    'modelid',
    'spk',
  ],
  question: [
    'question',
    'test',
    'filename_to_check',
    'utterance_to_check',
    'path2',
    'file2',
    'segmentid',
  ],
  attack: [],
  codec: [],
  subset: [],
};

/** In the tables of ASVspoof 5, `filename` is the questioned side. */
const ASVSPOOF5_COLUMNS = {
  ...COLUMNS,
  reference: ['spk'],
  question: ['filename'],
  label: ['asv_label'],
};

type Column = keyof typeof COLUMNS;

const LAYOUTS: TableSpec<Column>['layouts'] & {} = [
  { order: ['label', 'reference', 'question'], accepts: (cells) => !!parseLabel(cells[0]) },
  { order: ['reference', 'question', 'label'], accepts: (cells) => !!parseLabel(cells[2]) },
  { order: ['reference', 'question', 'attack', 'label'], accepts: labelAt(3) },
  { order: ['reference', 'question', null, 'attack', 'label'], accepts: labelAt(4) },
  {
    order: ['reference', 'question', 'codec', null, 'attack', 'label', null, 'subset'],
    accepts: labelAt(5),
  },
];

/** A name as lists are compared by it: with forward slashes, in Unicode's composed form. */
export const normalName = (name: string): string => forwardSlashes(name).normalize();

/**
 * Reads VoxCeleb's order (label first), Kaldi's (label last), ASVspoof's protocols, or any order
 * under a header. Names are as the list spells them.
 */
export function* trialRows(file: string, needsLabels: boolean): Generator<Row<Column>> {
  const isAsvspoof5 = firstLines(file).some((line) => /^\W*spk\W+filename\b/i.test(line));
  const rows = readTable<Column>(file, {
    columns: isAsvspoof5 ? ASVSPOOF5_COLUMNS : COLUMNS,
    required: needsLabels ? ['label', 'reference', 'question'] : ['reference', 'question'],
    layouts: needsLabels ? LAYOUTS : [{ order: ['reference', 'question'] }, ...LAYOUTS],
  });
  for (const row of rows) {
    for (const side of ['reference', 'question'] as const)
      row.cells[side] = withoutRoute(row.cells[side], row.cells.codec);
    yield row;
  }
}

export function* listedTrials(file: string): Generator<ListedTrial> {
  for (const { line, cells } of trialRows(file, true)) {
    // The challenge's figures are those of its `eval` subset.
    if (cells.subset && cells.subset !== 'eval') continue;
    yield {
      line,
      reference: normalName(cells.reference),
      question: normalName(cells.question),
      label: requireLabel(file, line, cells.label),
      referenceMethod: cells.referenceMethod,
      questionMethod: cells.questionMethod,
      attack: cells.attack,
    };
  }
}

export const readTrialList = (file: string): ListedTrial[] => [...listedTrials(file)];

/** The names on each side of a list, and the method of those that it calls fakes. */
export function namesIn(
  trials: Iterable<Pick<ListedTrial, 'reference' | 'question'> & Partial<ListedTrial>>,
): {
  references: Set<string>;
  questions: Set<string>;
  all: Set<string>;
  spoofs: Map<string, string>;
} {
  const [references, questions] = [new Set<string>(), new Set<string>()];
  const spoofs = new Map<string, string>();
  for (const { reference, question, label, attack, questionMethod } of trials) {
    references.add(reference);
    questions.add(question);
    if (label === 'spoof' && !questionMethod) spoofs.set(question, attack || 'Unknown');
  }
  return { references, questions, all: new Set([...references, ...questions]), spoofs };
}
