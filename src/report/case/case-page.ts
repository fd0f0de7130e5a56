// A case report: the findings, each recording, the method and its limits, on one page that prints.

import { abridged } from '../../core/collections.js';
import { shellQuote } from '../../formats/text/words.js';
import type { Verification, VerifyOptions } from '../../inference/compare.js';
import type { ModelCard } from '../../inference/model-card.js';
import { boundsOf } from '../../scoring/ratio.js';
import { element, heading, type Html, page, paragraph, table } from '../page.js';
import { cloningSummary, finding, headline, isEvidence } from './finding.js';
import { box, bullets, code, facts, STYLE, subheading } from './layout.js';
import { formatCount, formatRatio } from './verbal-scale.js';

export interface Method {
  version: string;
  model: { name: string; sha256: string; card: ModelCard };
  options: VerifyOptions & { detector?: string };
  detectorSha256?: string;
  /** The words of the command that repeats the comparison, and the folder that its paths start in. */
  command: string[];
  folder?: string;
}

interface Exhibited {
  name: string;
  exhibits: Html[];
}

type Question = Exhibited & { result: Verification | { error: string } };

export const CASE_TITLE = 'Voice comparison report';

const LIMITS = [
  'A likelihood ratio is the weight of this evidence alone. It is not the probability that the speakers are the same, which depends on all else that is known of the case.',
  'The ratio holds for speakers and recordings like those of the calibration data. Another language, age, microphone, line, room or way of speaking can make it too strong or too weak.',
  'The other speaker is taken to be someone unrelated. A relative, an imitator or a disguised voice is not allowed for.',
  'Each question was compared on its own. Searching many recordings makes a chance match likelier, and the ratios of several questions must not be multiplied.',
  'A detector of fakes can miss a method that it was not trained on. No check was made for cuts, or for the replay of a genuine recording.',
  'Speech was chosen and compared by a program. Listen to each recording, and check that it holds the one person who is meant.',
];

function cautions({ model: { card } }: Method, results: Verification[]): Html[] {
  const unchecked = results.filter(({ cloningChecked }) => !cloningChecked).length;
  return [
    card.synthetic &&
      'The model comes from a synthetic sample, and cannot judge real recordings. Nothing in this report is evidence.',
    unchecked > 0 &&
      `Cloning was not checked${unchecked < results.length ? ' for every question' : ''}. A match then says only that the voice is alike, not that the person spoke.`,
  ].flatMap((text) => (text ? box('caution', [paragraph(text)]) : []));
}

function summary(references: Exhibited[], questions: Question[], method: Method): Html[] {
  const results = questions.flatMap(({ result }) => ('error' in result ? [] : result));
  const rows = questions.map(({ name, result }, i) => [
    `Q${i + 1}: ${name}`,
    ...('error' in result
      ? ['Could not be used', '–', '–']
      : [
          headline(result),
          isEvidence(result) ? formatRatio(result.llr) + (result.llrBound ? ' (bound)' : '') : '–',
          cloningSummary(result),
        ]),
  ]);
  const known = abridged(
    references.map(({ name }) => name),
    3,
  );
  return [
    heading('Findings'),
    paragraph(
      `Each questioned recording was compared with the reference (${known}), whose speaker is known. Two propositions were weighed: that the known speaker speaks in it, and that someone else does.`,
    ),
    ...cautions(method, results),
    box('summary', [table(['Question', 'Finding', 'Ratio', 'Cloning'], rows)]),
  ];
}

function methodFacts({
  model: { name, sha256, card },
  options,
  version,
  detectorSha256,
}: Method): Html {
  const { calibrationData: data } = card;
  const decision = options.asNorm ? card.asNorm : card;
  const [lower, upper] = boundsOf(decision).map(formatRatio);
  return facts({
    Program: `voxmetric ${version}`,
    Model: name + (card.synthetic ? ' (from a synthetic sample)' : ''),
    "Model's SHA-256": code(sha256),
    Score: `The cosine of the two sides' speaker embeddings${options.asNorm ? ", normalised against the model's cohort" : ''}, from ${options.vad === false ? 'all of the audio' : 'the speech that a detector found'}. Several references are averaged.`,
    'Calibration data': decision.unfitted
      ? 'None. The thresholds and ratios are placeholders.'
      : data
        ? `${data.name}: ${formatCount(data.speakers)} speakers, in ${formatCount(data.targets)} same-speaker and ${formatCount(data.nontargets)} different-speaker trials`
        : 'The model does not record it, so what its ratios rest on cannot be shown.',
    Bounds: `No ratio is below ${lower} or above ${upper}. ${decision.bounds ? 'That is as far as the calibration data supports.' : 'The model stores no bounds of its own, so these are cautious ones.'}`,
    'Verbal scale':
      "The grades of ENFSI's Guideline for Evaluative Reporting in Forensic Science (2015). Ratios are rounded towards 1.",
    'Detector of fakes': options.detector ?? (card.spoof ? "The model's own spoof head" : 'None'),
    "Detector's SHA-256": detectorSha256 && code(detectorSha256),
  });
}

export function casePage(references: Exhibited[], questions: Question[], method: Method): string {
  const {
    model: { card },
    options: { asNorm },
    command,
    folder,
  } = method;
  const basis = {
    bounds: boundsOf(asNorm ? card.asNorm : card),
    distributions: asNorm ? undefined : card.calibrationData?.llrPercentiles,
  };
  const questionSections = questions.map(({ name, result, exhibits }, i) =>
    box('error' in result ? 'keep' : 'new-page', [
      heading(`Q${i + 1}: ${name}`),
      ...('error' in result
        ? [box('caution', [paragraph(`This file could not be used. ${result.error}`)])]
        : finding(result, basis)),
      ...exhibits,
    ]),
  );
  return page(CASE_TITLE, [
    STYLE,
    paragraph(`Made on ${new Date().toISOString().slice(0, 16).replace('T', ' at ')} UTC.`),
    ...summary(references, questions, method),
    heading('Limits'),
    bullets(LIMITS),
    ...questionSections,
    box('new-page', [
      heading(references.length === 1 ? 'The reference' : 'The references'),
      ...references.flatMap(({ name, exhibits }, i) => [
        subheading(`R${i + 1}: ${name}`),
        ...exhibits,
      ]),
    ]),
    box('keep', [heading('Method'), methodFacts(method)]),
    box('keep', [
      heading('To repeat this'),
      paragraph(
        `Check the SHA-256 of the files and the model, and run this in ${folder ?? 'the folder that holds the files'}:`,
      ),
      element('pre', command.map(shellQuote).join(' ')),
      box(
        'signature',
        ['Analyst', 'Date', 'Signature'].map((label) => element('span', label)),
      ),
    ]),
  ]);
}
