// Which clips of a manifest are fakes. A column is judged by its values as well as by its name,
// since labels that are ignored would make every fake count as genuine.
import path from 'node:path';
import { z } from 'zod';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { headerKey } from '../../formats/text/table.js';
import type { Values } from '../../host/registry.js';
import { type Clip, FAKE_WORD, GENUINE_WORD } from '../manifest.js';
import type { ReadContext } from './reader.js';

const text = z.coerce.string().optional();

export const LABEL_OPTIONS = {
  /** The column of labels. With `none`, no column or folder marks a fake. */
  label: text,
  /** The label of fakes, or that of genuine clips, where labels are numbers or other words. */
  fake: text,
  genuine: text,
};

export type LabelOptions = Partial<Values<typeof LABEL_OPTIONS> & ReadContext>;

const FAKE =
  /^(synth(etic|esi[sz]ed)?|(ai|machine)[-_ ]?generated|generated|cloned?|tts|artificial|manipulated|spoofing)$/i;
const GENUINE = /^(human|authentic|original)$/i;
/** These have other meanings too, so they count only in a column that holds nothing but labels. */
const WEAK_FAKE = /^(ai|vc|converted|replay(ed)?|attack|machine|deep[-_ ]fake)$/i;
const WEAK_GENUINE = /^(natural|live|gt|ground[-_ ]?truth)$/i;

export const NAMES_FAKES = /(^|[^a-z])(deep)?(fakes?|spoof(ed)?)([^a-z]|$)/i;

/** Undefined for a word that is no label. */
export function meansFake(value: string): boolean | undefined {
  if ([FAKE_WORD, FAKE, WEAK_FAKE].some((words) => words.test(value))) return true;
  return [GENUINE_WORD, GENUINE, WEAK_GENUINE].some((words) => words.test(value))
    ? false
    : undefined;
}

const [YES, NO] = [/^(1(\.0)?|true|t|yes|y)$/i, /^(0(\.0)?|false|f|no|n)$/i];

const flagWordOf = (name: string): string =>
  headerKey(name.split('.').at(-1) ?? '').replace(/^is/, '');

/** What a cell says, in a column such as `is_fake` or `bonafide` whose name gives 1 its meaning. */
function flagMeansFake(name: string, value: string): boolean | undefined {
  if (!YES.test(value) && !NO.test(value)) return undefined;
  const word = flagWordOf(name);
  if (FAKE_WORD.test(word) || FAKE.test(word)) return YES.test(value);
  return GENUINE_WORD.test(word) || /^(human|authentic)$/.test(word) ? NO.test(value) : undefined;
}

/** What a cell of the column `name` says; undefined if that is not clear. */
export function labelMeansFake(
  name: string,
  value: string,
  { fake, genuine }: LabelOptions,
): boolean | undefined {
  const isAmong = (labels?: string): boolean =>
    !!labels
      ?.split(',')
      .some((each) => each.toLowerCase() === value.toLowerCase() || Number(each) === Number(value));
  if (isAmong(fake) || isAmong(genuine)) return isAmong(fake);
  const meaning = meansFake(value) ?? flagMeansFake(name, value);
  if (meaning !== undefined || (fake === undefined) === (genuine === undefined)) return meaning;
  return fake === undefined;
}

const LABEL_NAME = /(^|[^a-z])(class|target|y|truth|gt|category|labels?|cm)([^a-z]|$)/;
const METHOD_NAME =
  /fake|spoof|bona|genuine|attack|vocoder|generator|synthesi|(^|[^a-z])tts([^a-z]|$)/;
const VERDICT_NAME = /pred|guess|decision|verdict|output/;

function looksLikeLabels(name: string, values: string[]): boolean {
  const isHint = (value: string): boolean =>
    [GENUINE_WORD, GENUINE, FAKE].some((words) => words.test(value)) ||
    (NAMES_FAKES.test(value) && !/ .* .* /.test(value));
  const isBinary =
    values.length === 2 &&
    values.every((value) => /^(-?1|0|[01]\.0|true|false|yes|no|[rfbs])$/i.test(value));
  return (
    values.some(isHint) ||
    (values.includes('-') && values.some((value) => /^A\d\d$/.test(value))) ||
    (METHOD_NAME.test(name) && !values.every((value) => /^(-|none)$/i.test(value))) ||
    (isBinary && LABEL_NAME.test(name) && !/gender|sex/.test(name)) ||
    (isBinary && meansFake(flagWordOf(name)) !== undefined)
  );
}

/** An earlier run's data set gets only a warning, so that the run can resume. */
export function refuse(message: string, { isSettled }: LabelOptions): void {
  if (!isSettled) throw new InputError(message);
  warn(message);
}

export const LABEL_ADVICE =
  '--layout-options fake=LABEL says which marks fakes, or genuine=LABEL which does not, and label=none has all clips count as genuine';

/** The column that holds labels, among `columns` with their distinct values. */
function findLabelColumn(
  file: string,
  clips: Clip[],
  columns: Map<string, string[]>,
  options: LabelOptions,
): string | undefined {
  const given = [options.fake, options.genuine].join().toLowerCase().split(',');
  const suspects = [...columns].filter(([name, values]) =>
    options.label
      ? [name, name.split('.').at(-1) ?? ''].some(
          (each) => headerKey(each) === headerKey(options.label ?? ''),
        )
      : looksLikeLabels(name, values) ||
        values.every((value) => flagMeansFake(name, value) !== undefined) ||
        (values.length > 1 && values.every((value) => meansFake(value) !== undefined)),
  );
  const meaningIn = (name: string, { columns: cells }: Clip): boolean | undefined =>
    cells?.[name] === undefined ? undefined : labelMeansFake(name, cells[name], options);
  const clear = suspects.filter(([name, values]) => {
    const meanings = values.map((value) => labelMeansFake(name, value, options));
    const isTold = values.some(
      (value) =>
        given.includes(value.toLowerCase()) ||
        meansFake(value) !== undefined ||
        flagMeansFake(name, value) !== undefined,
    );
    // An empty cell is clear only where the others mark just the fakes.
    const isWhole = !meanings.includes(false) || clips.every((clip) => clip.columns?.[name]);
    return (
      isTold &&
      isWhole &&
      !meanings.includes(undefined) &&
      (options.label || !VERDICT_NAME.test(name))
    );
  });
  const [first] = clear[0] ?? [];
  const agree = ([name]: [string, string[]]): boolean =>
    clips.every((clip) => !meaningIn(name, clip) === !meaningIn(first as string, clip));
  if (
    first &&
    clear.every(agree) &&
    (clear.length === suspects.length || clips.some((clip) => meaningIn(first, clip)))
  )
    return first;
  if (options.label && suspects.length === 0)
    refuse(`${file}: has no column "${options.label}" of labels`, options);
  const shown = suspects.map(([name, values]) => `"${name}" (${abridged(values, 4)})`);
  if (shown.length > 0)
    refuse(
      `${file}: the column ${shown.join(' or ')} seems to mark fakes, but not clearly for each clip. Name it with --layout-options label=NAME; ${LABEL_ADVICE}`,
      options,
    );
  return undefined;
}

/** A clip that only its path marks as a fake. */
function findFakePath(folder: string, clips: Clip[]): Clip | undefined {
  const partsOf = (clip: Clip): string[] => path.relative(folder, clip.path).split(path.sep);
  const marked = clips.filter((clip) => {
    if (!NAMES_FAKES.test(clip.path)) return false;
    const last = partsOf(clip).findLast(
      (part) => NAMES_FAKES.test(part) || GENUINE_WORD.test(part),
    );
    return last !== undefined && !GENUINE_WORD.test(last);
  });
  // A word that all paths share is the name of the corpus, unless it is just a label.
  return marked.length < clips.length
    ? marked[0]
    : marked.find((clip) =>
        partsOf(clip)
          .slice(0, -1)
          .some((part) => /^(fakes?|spoof(ed)?)$/i.test(part)),
      );
}

/**
 * Marks the fakes among clips that no column of a known name has labelled, from their `columns`.
 * Returns the name of the column that was used. Refuses clips that only seem to have labels.
 */
export function labelByValues(
  file: string,
  clips: Clip[],
  columns: Map<string, string[]>,
  options: LabelOptions,
): string | undefined {
  if (options.label === 'none') return undefined;
  const name = findLabelColumn(file, clips, columns, options);
  // A column that only says `original` for every clip may be about something else.
  const isLabelled = name && !(columns.get(name) ?? []).every((value) => GENUINE.test(value));
  const marked = isLabelled ? undefined : findFakePath(path.dirname(path.resolve(file)), clips);
  if (marked)
    refuse(
      `${file}: has no labels, so fakes such as ${marked.path} would count as genuine. Label each clip as genuine or fake, or give --layout-options label=none if all are genuine`,
      options,
    );
  for (const clip of name ? clips : []) {
    const { [name as string]: value, attack, method } = clip.columns ?? {};
    if (value === undefined || !labelMeansFake(name as string, value, options)) continue;
    const isMethod =
      options.genuine !== undefined && meansFake(value) === undefined && !/^\d$/.test(value);
    clip.fake = { method: attack ?? method ?? (isMethod ? value : 'Unknown'), isVocoded: false };
  }
  return name;
}
