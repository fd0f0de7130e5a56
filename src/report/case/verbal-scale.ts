// A likelihood ratio in words, with the grades of ENFSI's guideline for evaluative reporting.

/** Each grade holds for ratios above its number, up to and including the next. */
export const GRADES = [
  { above: 2, words: 'weak' },
  { above: 10, words: 'moderate' },
  { above: 100, words: 'moderately strong' },
  { above: 1_000, words: 'strong' },
  { above: 10_000, words: 'very strong' },
  { above: 1_000_000, words: 'extremely strong' },
];

/** How many times likelier the evidence is on the side that it favours, rounded down to two digits. */
export function timesLikelier(llr: number): number {
  // The margin keeps exp(log(100)) from becoming 99.
  const ratio = Math.exp(Math.abs(llr)) * (1 + 1e-9);
  const unit = 10 ** (Math.floor(Math.log10(ratio)) - 1);
  return Number((Math.floor(ratio / unit) * unit).toPrecision(2));
}

/** Undefined for a ratio so near 1 that it supports neither side. */
export const gradeOf = (llr: number): (typeof GRADES)[number] | undefined =>
  GRADES.findLast(({ above }) => timesLikelier(llr) > above);

export const formatCount = (count: number): string => count.toLocaleString('en');

export const formatRatio = (llr: number): string =>
  `${llr < 0 && timesLikelier(llr) > 1 ? '1/' : ''}${formatCount(timesLikelier(llr))}`;

export function supportOf(llr: number): string {
  const grade = gradeOf(llr);
  if (!grade) return 'no support for either side';
  return `${grade.words} support for ${llr > 0 ? 'the same speaker' : 'different speakers'}`;
}
