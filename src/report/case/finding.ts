// What a case report says of one questioned recording.
import type { Verification } from '../../inference/compare.js';
import { reasonsOf } from '../../inference/warnings.js';
import type { Bounds, CalibrationData } from '../../scoring/decision.js';
import { tippettChart } from '../charts.js';
import { element, type Html, paragraph } from '../page.js';
import { formatSpans } from './exhibit.js';
import { box, bullets, caption, facts, subheading } from './layout.js';
import {
  formatCount,
  formatRatio,
  gradeOf,
  GRADES,
  supportOf,
  timesLikelier,
} from './verbal-scale.js';

/** What the ratios of a case rest on. */
export interface Basis {
  bounds: Bounds;
  distributions?: CalibrationData['llrPercentiles'];
}

/** Whether the ratio may be given as evidence. A clone has its victim's voice, and so a high one. */
export const isEvidence = ({ verdict }: Verification): boolean =>
  verdict === 'same speaker' || verdict === 'different speaker';

export function headline(result: Verification): string {
  const text = isEvidence(result) ? supportOf(result.llr) : result.verdict;
  return text[0].toUpperCase() + text.slice(1);
}

function statement(result: Verification): Html[] {
  const { llr, llrBound, inconclusive, warnings } = result;
  if (inconclusive) {
    return [
      paragraph('This comparison is no evidence for or against the same speaker, because of this:'),
      bullets(reasonsOf(warnings).map(({ message }) => message)),
    ];
  }
  if (!isEvidence(result))
    return [
      paragraph(
        'The recording seems to be made or altered by a machine. However alike the voices are, that is no evidence that the known speaker said this.',
      ),
    ];
  const sides = ['the known speaker', 'someone else'];
  const [favoured, other] = llr < 0 ? sides.toReversed() : sides;
  const times = gradeOf(llr) ? `${formatCount(timesLikelier(llr))} times as` : 'as';
  return [
    paragraph(
      `The likeness that was measured between the voices is about ${times} probable if ${favoured} speaks in this recording as if ${other} does.`,
    ),
    ...(llrBound
      ? [
          paragraph(
            `The ratio stopped at its ${llrBound} bound, as the calibration data supports no stronger claim.`,
          ),
        ]
      : []),
  ];
}

/** The grades on the side that the ratio favours. Those that its bound rules out are struck through. */
function scale(llr: number, bounds: Bounds): Html {
  const [grade, most] = [gradeOf(llr), timesLikelier(bounds[llr < 0 ? 0 : 1])];
  const cells = [{ above: 0, words: 'no support' }, ...GRADES].map(({ above, words }, i) => {
    const next = GRADES[i]?.above;
    const range = next ? `up to ${formatCount(next)}` : `over ${formatCount(above)}`;
    const state = above === (grade?.above ?? 0) ? 'reached' : above >= most ? 'beyond' : '';
    return box(state, [element('div', words), element('div', range)], 'td');
  });
  return element('figure', [
    box('scale', [element('tr', cells)], 'table'),
    caption(
      `The grades of support for ${llr < 0 ? 'different speakers' : 'the same speaker'}.${most > GRADES[GRADES.length - 1].above ? '' : ' This calibration cannot support those struck through.'}`,
    ),
  ]);
}

/** The share of trials with a ratio at least as far out on the side of `llr`. */
function shareBeyond(percentiles: number[], llr: number): string {
  // Stored ratios are rounded, and many lie exactly on a bound.
  const count = percentiles.filter((each) => Math.sign(llr) * (each - llr) > -0.01).length;
  return count < 2
    ? 'under 1%'
    : `about ${Math.round((100 * (count - 1)) / (percentiles.length - 1))}%`;
}

function tippett(result: Verification, { distributions }: Basis): Html {
  if (!distributions)
    return paragraph(
      'There is no Tippett plot, as the model stores no calibration ratios for this score.',
    );
  const { llr } = result;
  const [targets, nontargets] = [distributions.targets, distributions.nontargets];
  const chart = tippettChart(
    'Tippett plot',
    { targets: Float64Array.from(targets), nontargets: Float64Array.from(nontargets) },
    { mark: isEvidence(result) ? { llr, name: 'This recording' } : undefined, height: 290 },
  );
  const place = !isEvidence(result)
    ? 'This recording is not marked, as its ratio is no evidence.'
    : gradeOf(llr)
      ? `A ratio as ${llr < 0 ? 'low' : 'high'} as this one came from ${shareBeyond(targets, llr)} of the same-speaker trials, and from ${shareBeyond(nontargets, llr)} of the different-speaker trials.`
      : '';
  return box(
    'tippett',
    [chart, caption(`The ratios of the calibration trials, whose speakers are known. ${place}`)],
    'figure',
  );
}

export const cloningSummary = ({ cloningChecked, deepfake }: Verification): string =>
  !cloningChecked ? 'Not checked' : deepfake?.fake ? 'Signs of a fake' : 'No sign of a fake';

function cloning(result: Verification): string {
  const { cloningChecked, deepfake, stretches } = result;
  if (!cloningChecked)
    return `Not checked${deepfake ? ', as the detector could not judge this recording' : ''}. A good clone of the known speaker's voice would match as the speaker does.`;
  const where = stretches.length > 0 ? ` at ${formatSpans(stretches)}` : '';
  const llr = deepfake?.genuineLlr ?? null;
  const ratio =
    llr === null ? '' : ` The likelihood ratio of genuine against fake is ${formatRatio(llr)}.`;
  return `Checked. ${cloningSummary(result)}${where}.${ratio}`;
}

export function finding(result: Verification, basis: Basis): Html[] {
  const { score, threshold, llr, verdict, inconclusive, channel, referenceChannel } = result;
  const { referenceScores } = result;
  const reasons = inconclusive ? reasonsOf(result.warnings) : [];
  const warnings = result.warnings.filter((each) => !reasons.includes(each));
  const channels = [
    channel && `channel ${channel} of this recording`,
    referenceChannel && `channel ${referenceChannel} of the reference`,
  ].filter(Boolean);
  return [
    box(isEvidence(result) ? 'finding' : 'finding caution', [
      element('p', [element('strong', headline(result))]),
      ...statement(result),
    ]),
    ...(isEvidence(result) ? [scale(llr, basis.bounds)] : []),
    facts({
      'Likelihood ratio': `${formatRatio(llr)} (log₁₀ ${(llr / Math.LN10).toFixed(2)}, natural log ${llr.toFixed(2)})${isEvidence(result) ? '' : '; for the record only'}`,
      Score: `${score.toFixed(4)}, against a threshold of ${threshold.toFixed(4)}; the verdict is "${verdict}"`,
      'Each reference':
        referenceScores.length > 1
          ? referenceScores.map((each, i) => `R${i + 1}: ${each.toFixed(4)}`).join(', ')
          : undefined,
      Channel:
        channels.length > 0
          ? `The channels differ, so each was judged. ${result.accept ? 'The match is in' : 'This result is for'} ${channels.join(' and ')}.`
          : undefined,
      Cloning: cloning(result),
      Warnings:
        warnings.length > 0
          ? [bullets(warnings.map(({ message }) => message))]
          : inconclusive
            ? 'No others'
            : 'None',
    }),
    tippett(result, basis),
    subheading('The recording'),
  ];
}
