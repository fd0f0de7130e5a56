// 95% intervals of a mean EER, over both the seeds and the speakers. Speakers are resampled. Seeds are
// too few for that, so each resample is moved by a draw of the seeds' error, from Student's t.
import { Random } from '../core/random.js';
import { mean } from '../core/vectors.js';
import { percentileInterval } from '../scoring/bootstrap.js';

const SEED_DRAWS_PER_RESAMPLE = 40;

export interface SeedResult {
  seed?: string;
  eer: number;
  /** Its EER in each resample of the speakers. Runs on the same trials have the same resamples. */
  resampled: number[];
}

export interface Estimate {
  mean: number;
  /** Absent if the trials have too few speakers, or no errors. */
  interval?: [number, number];
}

/** The sample's standard deviation; undefined for one value. */
export function deviationOf(values: number[]): number | undefined {
  const [average, count] = [mean(values), values.length];
  if (count < 2) return undefined;
  return Math.sqrt((mean(values.map((value) => (value - average) ** 2)) * count) / (count - 1));
}

function studentT(random: Random, degrees: number): number {
  let squares = 0;
  for (let i = 0; i < degrees; i++) squares += random.normal() ** 2;
  return random.normal() / Math.sqrt(squares / degrees);
}

/** The sum of the groups' means. Their speakers are the same, and their seeds independent. */
function sumOfMeans(groups: SeedResult[][], lowest: number): Estimate {
  const sum = (of: (runs: SeedResult[]) => number): number =>
    groups.reduce((total, runs) => total + of(runs), 0);
  const estimate = { mean: sum((runs) => mean(runs.map(({ eer }) => eer))) };
  if (groups.flat().some(({ resampled }) => resampled.length === 0)) return estimate;
  const deviations = new Map(groups.map((runs) => [runs, deviationOf(runs.map(({ eer }) => eer))]));
  const random = new Random('seeds');
  const seedError = (runs: SeedResult[]): number => {
    const deviation = deviations.get(runs);
    return deviation ? (studentT(random, runs.length - 1) * deviation) / Math.sqrt(runs.length) : 0;
  };
  const draws = groups[0][0].resampled.flatMap((_, round) => {
    const overSpeakers = sum((runs) => mean(runs.map(({ resampled }) => resampled[round])));
    return Array.from({ length: SEED_DRAWS_PER_RESAMPLE }, () =>
      Math.min(1, Math.max(lowest, overSpeakers + sum(seedError))),
    );
  });
  return { ...estimate, interval: percentileInterval(draws) };
}

export const meanEer = (runs: SeedResult[]): Estimate => sumOfMeans([runs], 0);

const minus = (subtrahend: SeedResult, from?: SeedResult): SeedResult => ({
  eer: (from?.eer ?? 0) - subtrahend.eer,
  resampled: subtrahend.resampled
    .slice(0, from?.resampled.length)
    .map((eer, round) => (from?.resampled[round] ?? 0) - eer),
});

/**
 * The mean EER of `runs` minus that of `baseline`, on the same trials. Speakers are always paired.
 * Seeds are paired if both have the same ones, as a seed fixes the first weights and the batches.
 */
export function eerDifference(runs: SeedResult[], baseline: SeedResult[]): Estimate {
  const partners = baseline.map((each) => runs.find(({ seed }) => seed === each.seed));
  return runs.length === baseline.length && partners.every(Boolean)
    ? sumOfMeans([baseline.map((each, i) => minus(each, partners[i]))], -1)
    : sumOfMeans([runs, baseline.map((each) => minus(each))], -1);
}
