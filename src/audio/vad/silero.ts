// Runs Silero's voice activity detector, as scripts/build-vad.mjs rebuilt it for many frames a call.
import type { NdArray } from '../../core/vectors.js';

/** The samples that one probability stands for: 32 ms. */
export const FRAME = 512;

/** Each frame is padded with this many samples of the previous one, and as many by reflection. */
const CONTEXT = 64;
const WIDTH = FRAME + 2 * CONTEXT;
const HIDDEN = 128;
const FRAMES_PER_CALL = 128;

/** The loaded graph of assets/silero-vad.onnx. */
export interface VadModel {
  run(inputs: Record<string, NdArray>): Promise<Record<string, NdArray>>;
}

/** What the model remembers of the frames before. */
interface VadState {
  hidden: NdArray;
  cell: NdArray;
  context: Float32Array;
}

export function initialState(): VadState {
  const zeros = { shape: [1, 1, HIDDEN], data: new Float32Array(HIDDEN) };
  return { hidden: zeros, cell: zeros, context: new Float32Array(CONTEXT) };
}

/**
 * The probability of speech in each of `count` frames. `fill` writes a frame's samples, and is called
 * for each in turn. `state` is updated, so that a later call can go on from it.
 */
export async function speechProbabilities(
  model: VadModel,
  count: number,
  fill: (frame: number, samples: Float32Array) => void,
  state = initialState(),
): Promise<Float32Array> {
  const probabilities = new Float32Array(count);
  for (let first = 0; first < count; first += FRAMES_PER_CALL) {
    const frames = Math.min(FRAMES_PER_CALL, count - first);
    const data = new Float32Array(frames * WIDTH);
    for (let i = 0; i < frames; i++) {
      const end = i * WIDTH + CONTEXT + FRAME;
      data.set(state.context, i * WIDTH);
      fill(first + i, data.subarray(end - FRAME, end));
      state.context = data.subarray(end - CONTEXT, end);
      data
        .copyWithin(end, end - CONTEXT - 1, end - 1)
        .subarray(end, end + CONTEXT)
        .reverse();
    }
    const shape = [1, 1, frames, WIDTH];
    const { hidden, cell } = state;
    const outputs = await model.run({ frames: { shape, data }, hidden, cell });
    probabilities.set(outputs.speech.data, first);
    [state.hidden, state.cell] = [outputs.nextHidden, outputs.nextCell];
  }
  return probabilities;
}
