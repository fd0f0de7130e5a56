// Where in a recording an attribute fires: Integrated Gradients of its activation, frame by frame.
import path from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { warn } from '../../../core/log.js';
import { addScaled, mean, type NdArray, rowsOf } from '../../../core/vectors.js';
import { Integrator, type Scorer, TOLERANCE } from '../../explain/integrated-gradients.js';
import { spectrogramPanel } from '../../explain/maps.js';
import { averageSpectrum, MAX_SECONDS, type MelModel } from '../../explain/mel-model.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { writePng } from '../../../report/png.js';
import { timeFigure } from '../../../report/time-figure.js';
import type { Extractor } from '../extractor.js';
import { readSingleClip } from '../trial-set.js';
import { attributeName } from '../ratios.js';
import { type Phone, phoneClass, readPhones } from './textgrid.js';

/** The curve is averaged over this much on each side; the table is not. */
const SMOOTHING_SECONDS = 0.02;

/** Aligners round times, but a TextGrid that overruns by more belongs to another recording. */
const TOLERANCE_SECONDS = 0.25;

export interface Recording {
  file: string;
  waveform: Float32Array;
  phones?: Phone[];
}

export interface Timeline {
  attribute: string;
  isOn: boolean;
  /** The activation minus its threshold, for the recording and for its average spectrum. */
  margin: number;
  baselineMargin: number;
  attributionSum: number;
  /** Their contributions add up to `attributionSum`. The largest comes first. */
  phoneClasses?: { phoneClass: string; seconds: number; contribution: number }[];
}

export async function readRecording(file: string, textgrid?: string): Promise<Recording> {
  const waveform = await readSingleClip(file);
  const seconds = waveform.length / SAMPLE_RATE;
  if (seconds > MAX_SECONDS)
    throw new InputError(`${file}: at most ${MAX_SECONDS} s can be mapped at once; cut it shorter`);
  const phones = textgrid === undefined ? undefined : readPhones(textgrid);
  const end = phones?.at(-1)?.end ?? 0;
  if (end > seconds + TOLERANCE_SECONDS)
    throw new InputError(
      `${textgrid}: runs to ${end.toFixed(2)} s, but ${file} ends at ${seconds.toFixed(2)} s`,
    );
  return { file, waveform, phones };
}

/** `marginsOf` for one attribute, as a function that has a gradient. */
function marginScorer(model: MelModel, extractor: Extractor, index: number): Scorer {
  const tensor = ({ data, shape }: NdArray): tf.Tensor => tf.tensor(data, shape);
  const weighted = (x: tf.Tensor, weights: Float32Array, bias: number): tf.Tensor =>
    tf.add(tf.reshape(tf.matMul(x, tf.tensor(weights, [weights.length, 1])), [-1]), bias);
  return (logMels) => {
    const { embedding } = model.forward(logMels);
    if (extractor.source === 'softplus') {
      const oneHot = new Float32Array(embedding.shape[1] as number).fill(1, index, index + 1);
      return weighted(embedding, oneHot, -extractor.threshold);
    }
    const { encoder } = extractor;
    const product = tf.matMul(embedding, tensor(encoder['hidden.weight']), false, true);
    const hidden = tf.relu(tf.add(product, tensor(encoder['hidden.bias'])));
    const { data, shape } = encoder['code.weight'];
    return weighted(
      hidden,
      rowsOf(data, shape[1])[index].slice(),
      encoder['code.bias'].data[index],
    );
  };
}

export async function writeTimeline(
  folder: string,
  model: MelModel,
  extractor: Extractor,
  index: number,
  { file, waveform, phones }: Recording,
): Promise<Timeline> {
  const attribute = attributeName(index);
  const input = await model.spectrogram(waveform);
  const integrator = new Integrator(
    marginScorer(model, extractor, index),
    averageSpectrum(input),
    model.engine,
  );
  const { map, score, baselineScore, attributionSum, completenessError } = await integrator
    .attribute(input)
    .finally(() => integrator.release());
  if (completenessError > TOLERANCE)
    warn(
      `${attribute}: the frames add up to ${attributionSum.toPrecision(3)}, not ${(score - baselineScore).toPrecision(3)}`,
    );
  const sums = new Float32Array(map.shape[1]);
  for (const band of rowsOf(map.data, sums.length)) addScaled(sums, band);
  const { secondsPerFrame } = input;
  const frames = Array.from(sums, (contribution, t) => {
    const seconds = Number((t * secondsPerFrame).toFixed(6));
    const phone = phones?.find(({ start, end }) => seconds >= start && seconds < end)?.text ?? '';
    return { seconds, contribution, ...(phones && { phone, phoneClass: phoneClass(phone) }) };
  });
  const phoneClasses = Array.from(
    groupBy(frames, (frame) => frame.phoneClass ?? ''),
    ([name, classFrames]) => ({
      phoneClass: name,
      seconds: classFrames.length * secondsPerFrame,
      contribution: classFrames.reduce((sum, { contribution }) => sum + contribution, 0),
    }),
  ).sort((a, b) => b.contribution - a.contribution);

  const stem = path.join(folder, `${attribute}.time`);
  writeCsv(`${stem}.csv`, frames);
  const radius = Math.round(SMOOTHING_SECONDS / secondsPerFrame);
  const points = frames.map(({ seconds }, t): [number, number] => [
    seconds,
    mean([...sums.subarray(Math.max(0, t - radius), t + radius + 1)]) / secondsPerFrame,
  ]);
  const strongest = phoneClasses
    .slice(0, 3)
    .map((each) => `${each.phoneClass} ${each.contribution.toFixed(2)}`);
  const figure = {
    ...input,
    title: `${attribute} is ${score > 0 ? 'on' : 'off'} in ${path.basename(file)}`,
    subtitle: `Margin ${score.toFixed(3)}, baseline ${baselineScore.toFixed(3)}${phones ? `; most from: ${strongest.join(', ')}` : ''}`,
  };
  const curve = {
    title: 'Contribution for each second: red turns the attribute on, blue off',
    points,
    spans: phones?.filter(({ text }) => phoneClass(text) !== 'silence'),
  };
  await writePng(`${stem}.png`, timeFigure(figure, [spectrogramPanel(input), curve]));
  return {
    attribute,
    isOn: score > 0,
    margin: score,
    baselineMargin: baselineScore,
    attributionSum,
    ...(phones && { phoneClasses }),
  };
}
