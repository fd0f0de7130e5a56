// The pages of the docs, their examples, and the output that they show.
import fs from 'node:fs';
import path from 'node:path';
import { REPO } from '../support/files.js';

export const textOf = (page) => fs.readFileSync(path.join(REPO, page), 'utf8');

export const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  'checkpoints/mini/README.md',
  'checkpoints/starter/README.md',
  ...fs
    .readdirSync(path.join(REPO, 'docs'), { recursive: true })
    .flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

/**
 * A block whose first line is a comment with a file's name is that `file`. Other blocks marked
 * `text` or `json` are not run: one that directly follows an example is the output that is `shown`.
 */
export const examplesIn = (text) =>
  [...text.matchAll(/^```(\w*)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?/gms)]
    .map(([, language, code, shown]) => ({
      language,
      code,
      shown,
      file: /^# ([\w/-]+\.\w+)\n/.exec(code)?.[1],
    }))
    .filter(({ language, file }) => file || !['text', 'json'].includes(language));

/** What depends on the data, the model or the machine. The tests have other ones than the docs. */
const VARYING = [
  /kept (step|the starting weights)[^.]*/g,
  /\(95%: .*?\)/g,
  /(EER \S+|no errors at the best threshold in \d+ trials) *(?=, minDCF\()/g,
  /^ +(reason:|these numbers are no|the ratio stopped at) .*/gm,
  /^(webgpu|cuda:\d|tensorflow| +to get it:|--device auto takes) .*/gm,
  /\S*[/\\]\S*/g,
  /\S*[a-z]\.\w\S*/g,
  /\b[\da-f]{8}\b/g,
  /\d(e-?\d+)?/g,
  /same speaker|different speaker|likely deepfake|inconclusive|no sign of a fake|nobody known|host|guest/g,
  /campplus|starter|(?<= points).*/g,
  /(Validation EER|There are too few validation speakers|Shortcuts|accuracy in).*/g,
];

const wordsOf = (text) =>
  VARYING.reduce((rest, pattern) => rest.replace(pattern, ' '), text)
    .match(/[a-z]+/gi)
    ?.join(' ') ?? '';

/** The lines of `shown` whose words were not printed. */
export const unprintedLines = (shown, printed) =>
  shown.split('\n').filter((line) => !wordsOf(printed).includes(wordsOf(line)));
