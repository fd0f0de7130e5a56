// Attribution maps of one clip: computing them, and writing them as pictures and arrays.
import fs from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import { percent, warn } from '../../core/log.js';
import type { NdArray } from '../../core/vectors.js';
import { writePrivately } from '../../host/files.js';
import { encodeNpy } from '../../formats/tensors/npy.js';
import { OWN_NPY, requireReplaceable } from '../../host/outputs.js';
import { writePng } from '../../report/png.js';
import { type HeatPanel, timeFigure } from '../../report/time-figure.js';
import {
  type Attribution,
  Integrator,
  type NoiseOptions,
  type Scorer,
  TOLERANCE,
} from './integrated-gradients.js';
import { averageSpectrum, type MelModel, type Spectrogram } from './mel-model.js';

export interface MapOptions {
  /** Points on the path. By default 64, and more if the attributions do not add up. */
  steps?: number;
  /** Adds a map that is smoothed over noisy copies of the spectrogram. */
  smoothing?: NoiseOptions['kind'];
  noiseSamples?: number;
  noiseDecibels?: number;
  seed?: number;
}

interface Subject {
  waveform: Float32Array;
  /** The reference's unit embedding. Without one, the spoof score is explained. */
  referenceEmbedding?: Float32Array;
  title: string;
  /** Where the waveform starts in its recording. */
  startSeconds?: number;
}

export interface WrittenMaps extends Omit<Attribution, 'map'> {
  files: Record<string, string>;
}

const SMOOTHING_NAMES = {
  smoothgrad: 'SmoothGrad',
  'smoothgrad-sq': 'Squared SmoothGrad',
  vargrad: 'VarGrad',
};

export const spectrogramPanel = (values: Spectrogram): HeatPanel => ({
  title: 'Log-mel spectrogram, as the model sees it (dB)',
  values,
  palette: 'level',
});

/** [mels, frames] to the bytes of an array of [frames, mels]. */
function framesFirst({ shape: [mels, frames], data }: NdArray): Buffer {
  const transposed = data.map((_, i) => data[(i % mels) * frames + Math.floor(i / mels)]);
  return encodeNpy({ shape: [frames, mels], data: transposed });
}

export function scorerFor(model: MelModel, referenceEmbedding?: Float32Array): Scorer {
  return (logMels) => {
    const { embedding, spoof } = model.forward(logMels);
    if (!referenceEmbedding) return spoof as tf.Tensor;
    return tf.reshape(
      tf.matMul(embedding, tf.tensor(referenceEmbedding, [referenceEmbedding.length, 1])),
      [-1],
    );
  };
}

/** A picture counts as an earlier map if the array that it shows is beside it. */
function requireOwnMaps(stem: string, smoothing?: string): void {
  const pictures = {
    '': 'attr',
    '.abs': 'attr',
    ...(smoothing && { [`.${smoothing}`]: smoothing }),
  };
  requireReplaceable(`${stem}.fbank.npy`, OWN_NPY);
  for (const [suffix, name] of Object.entries(pictures)) {
    const array = `${stem}.${name}.npy`;
    requireReplaceable(array, OWN_NPY);
    requireReplaceable(`${stem}${suffix}.png`, { test: () => fs.existsSync(array) });
  }
}

/** Explains the subject's score, in files whose names start with `stem`. */
export async function writeMaps(
  model: MelModel,
  { waveform, referenceEmbedding, title, startSeconds }: Subject,
  stem: string,
  { steps, smoothing, noiseSamples = 8, noiseDecibels = 1, seed = 0 }: MapOptions,
): Promise<WrittenMaps> {
  requireOwnMaps(stem, smoothing);
  const input = await model.spectrogram(waveform);
  const integrator = new Integrator(
    scorerFor(model, referenceEmbedding),
    averageSpectrum(input),
    model.engine,
  );
  try {
    const { map, ...result } = await integrator.attribute(input, steps);
    const { score, baselineScore, attributionSum, completenessError } = result;
    if (completenessError > TOLERANCE) {
      warn(
        `${title}: after ${result.steps} steps the attributions miss the change in score (${(score - baselineScore).toPrecision(2)}) by ${percent(completenessError)}; try more --steps`,
      );
    }
    const files: Record<string, string> = {};
    const save = (name: string, suffix: string, values: NdArray): void =>
      writePrivately((files[name] = `${stem}.${suffix}.npy`), framesFirst(values));
    const subtitle = `${referenceEmbedding ? 'Cosine' : 'Spoof score'} ${score.toFixed(3)}, baseline ${baselineScore.toFixed(3)}; the attributions add up to ${attributionSum.toFixed(3)}`;
    const draw = (name: string, suffix: string, panel: HeatPanel): Promise<void> =>
      writePng(
        (files[name] = `${stem}${suffix}.png`),
        timeFigure({ ...input, title, subtitle, startSeconds }, [spectrogramPanel(input), panel]),
      );
    const legend = referenceEmbedding
      ? 'red is evidence for the same speaker, blue against'
      : 'red is evidence for a fake, blue for genuine speech';
    save('features', 'fbank', input);
    save('attribution', 'attr', map);
    await draw('signedMap', '', {
      title: `Attribution: ${legend}`,
      values: map,
      palette: 'signed',
    });
    await draw('absoluteMap', '.abs', {
      title: 'Absolute attribution',
      values: { ...map, data: map.data.map(Math.abs) },
      palette: 'size',
    });
    if (smoothing) {
      const noise = { kind: smoothing, samples: noiseSamples, decibels: noiseDecibels, seed };
      const values = await integrator.smooth(input, noise, steps);
      const isSigned = smoothing === 'smoothgrad';
      save('smoothed', smoothing, values);
      await draw('smoothedMap', `.${smoothing}`, {
        title: `${SMOOTHING_NAMES[smoothing]} of ${noiseSamples} copies with ${noiseDecibels} dB of noise: ${isSigned ? legend : 'unsigned'}`,
        values,
        palette: isSigned ? 'signed' : 'size',
      });
    }
    return { ...result, files };
  } finally {
    await integrator.release();
  }
}
