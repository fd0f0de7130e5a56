// Calibrates a spoof score with bounds. Some new system always passes for genuine, so the ratio must
// level off where a straight line would go on rising.
import type { SpoofDecision } from './decision.js';
import { softplus } from './metrics.js';
import { bounded } from './spoof.js';

/** The fewest genuine clips, and fakes. A fit on fewer would describe them more than the detector. */
const MIN_SPOOF_CLIPS = 10;

export interface SpoofExample {
  spoof: number;
  isFake: boolean;
  /** Among those of its class. */
  weight: number;
}

type Fitted = Required<Pick<SpoofDecision, 'calibration' | 'bounds' | 'counts'>>;

/** Moves one parameter at a time, by ever smaller steps. */
function minimise(start: number[], costOf: (parameters: number[]) => number): number[] {
  let best = { parameters: start, cost: costOf(start) };
  for (let step = 0.5; step > 0.004;) {
    const before = best.cost;
    for (const i of start.keys())
      for (const move of [step, -step]) {
        const parameters = best.parameters.with(i, best.parameters[i] + move);
        const cost = costOf(parameters);
        if (cost < best.cost) best = { parameters, cost };
      }
    if (best.cost > before - 1e-5) step /= 2;
  }
  return best.parameters;
}

/**
 * The calibration and bounds with the lowest Cllr, or why there are none. `counts` are the clips
 * behind the examples, and `systems` is how many made the fakes.
 */
export function fitSpoofCalibration(
  examples: SpoofExample[],
  counts: Fitted['counts'],
  systems = Infinity,
): Fitted | string {
  if (Math.min(counts.genuine, counts.fakes) < MIN_SPOOF_CLIPS)
    return `there are ${counts.genuine} genuine clips and ${counts.fakes} fakes, but at least ${MIN_SPOOF_CLIPS} of each are needed`;
  const classes = [false, true].map((wanted) => {
    const own = examples.filter(({ isFake }) => isFake === wanted);
    const total = own.reduce((sum, { weight }) => sum + weight, 0);
    const centre = own.reduce((sum, { spoof, weight }) => sum + spoof * weight, 0) / total;
    // Platt's smoothed labels keep the slope finite where the classes are separable.
    const label = wanted ? 1 / (counts.fakes + 2) : 1 - 1 / (counts.genuine + 2);
    return { own, total, centre, label };
  });
  const gap = classes[1].centre - classes[0].centre;
  if (!(gap > 0)) return 'the output does not separate the fakes from the genuine clips';
  // After n systems that were all caught, the next still passes once in n + 2 (Laplace's rule).
  const limits = [counts.genuine, Math.min(counts.fakes, systems)].map((n) => Math.log(n + 2));
  const fittedOf = ([slope, shift, low, high]: number[]): Fitted => {
    const scale = (-4 * Math.exp(slope)) / gap;
    const [lowest, highest] = [low, high].map((x, i) => limits[i] * Math.exp(Math.min(0, x)));
    const offset = -scale * (classes[0].centre + gap * (0.5 + shift / 4));
    return { calibration: { scale, offset }, bounds: [-lowest, highest], counts };
  };
  const costOf = (parameters: number[]): number => {
    const { calibration, bounds } = fittedOf(parameters);
    let cost = 0;
    for (const { own, total, label } of classes)
      for (const { spoof, weight } of own) {
        const llr = bounded(calibration.scale * spoof + calibration.offset, bounds);
        cost += (weight / total) * (softplus(llr) - label * llr);
      }
    return cost;
  };
  return fittedOf(minimise([0, 0, 0, 0], costOf));
}
