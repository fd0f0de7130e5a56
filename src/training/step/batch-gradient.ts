// The gradient of one batch: in one piece, or in chunks whose embeddings the loss sees together.
import { mapValues } from '../../core/collections.js';
import { concatenate, meanVector, type NdArray, rowsOf, gather } from '../../core/vectors.js';
import { runtime } from '../../host/engine/runtime.js';
import { Compiled, type CompileOptions } from '../../nn/compile.js';
import { dispose, type EngineOptions, type Value, vector } from '../../runtime/session.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import type { Batch, Fed, NetworkInputs } from '../data/batch.js';
import type { ReplicaGroup } from './replica-group.js';
import {
  type GradientInputs,
  gradientStep,
  lossStep,
  type LossStepInputs,
  type Setup,
} from './step.js';

export interface BatchResult {
  loss: NdArray;
  spread: NdArray;
  measures: NdArray;
  batchStatistics: Value;
  gradient: Value;
}

export interface BatchGradient {
  /** The gradient is added to `sum`, which it consumes. */
  compute(parameters: Value, batch: Batch<Value>, sum?: Value): Promise<BatchResult>;
  release(): Promise<void>;
}

export function wholeGradient(setup: Setup, options: CompileOptions): BatchGradient {
  const accumulates = (setup.weight ?? 1) < 1;
  const step = new Compiled<'gradient' | 'batchStatistics', GradientInputs>(
    (inputs) => gradientStep(setup, inputs),
    options,
    // The statistics of several batches are averaged in host memory.
    accumulates ? ['gradient'] : ['gradient', 'batchStatistics'],
  );
  let zeros: Value | undefined;
  return {
    compute: async (parameters, batch, previous) => {
      // Always having a sum to add to means one session, and so the memory of one.
      if (accumulates)
        zeros ??= await runtime.upload(
          vector(new Float32Array(parameters.shape[0])),
          options.device,
        );
      const sum = previous ?? zeros;
      const { loss, spread, measures, batchStatistics, gradient } = await step.run({
        ...batch,
        parameters,
        ...(sum && { sum }),
      });
      if (previous) dispose([previous]);
      return { loss, spread, measures, batchStatistics, gradient };
    },
    release: () => {
      if (zeros) dispose([zeros]);
      return step.release();
    },
  };
}

/** The batch axis of each of the network's inputs. */
const CLIP_AXES: Record<keyof NetworkInputs, number> = {
  waveform: 0,
  responses: 0,
  states: 0,
  pooled: 2,
  tapped: 2,
  timeMask: 2,
  frequencyMask: 2,
};

function partsOf(batch: Batch): { inputs: Required<NetworkInputs>; fed: Fed; clips: number } {
  const [inputs, fed] = [true, false].map((isInput) =>
    Object.entries(batch).filter(([name]) => name in CLIP_AXES === isInput),
  );
  const [name, { shape }] = inputs[0];
  return {
    inputs: Object.fromEntries(inputs) as Required<NetworkInputs>,
    fed: Object.fromEntries(fed),
    clips: shape[CLIP_AXES[name as keyof NetworkInputs]],
  };
}

/**
 * Assigns clips to chunks round-robin. With contiguous chunks, the fakes would share a chunk, and that
 * chunk's batch-norm statistics would give them away. Batch norm needs two clips in each chunk.
 */
function splitIntoChunks(clips: number, maxClips: number, replicas: number): number[][] {
  const count = Math.min(replicas * Math.ceil(clips / maxClips / replicas), clips >> 1);
  return Array.from({ length: count }, (_, first) =>
    Array.from({ length: Math.ceil((clips - first) / count) }, (_, i) => first + i * count),
  );
}

/** The outputs of the whole batch, from each process's own. Clips go to the ranks round-robin. */
async function gatherOutputs(
  { shape: [clips, width], data }: NdArray,
  processGroup: ProcessGroup,
): Promise<NdArray> {
  const total = (await processGroup.allGather(Float32Array.of(clips))).reduce(
    (sum, [count]) => sum + count,
    0,
  );
  const padded = new Float32Array(Math.ceil(total / processGroup.worldSize) * width);
  padded.set(data);
  const shards = (await processGroup.allGather(padded)).map((own) => rowsOf(own, width));
  const rows = Array.from(
    { length: total },
    (_, clip) => shards[clip % processGroup.worldSize][Math.floor(clip / processGroup.worldSize)],
  );
  return { shape: [total, width], data: concatenate(rows) };
}

/**
 * Batches are in host memory.  In a process group, a batch has the network's inputs for this
 * process's clips alone, and the result is its part of the gradient.
 */
export function chunkedGradient(
  setup: Setup,
  options: EngineOptions,
  replicas: ReplicaGroup,
  chunkClips: number,
  processGroup?: ProcessGroup,
): BatchGradient {
  const losses = new Compiled(
    (inputs: LossStepInputs) => lossStep(setup, inputs, processGroup?.worldSize),
    options,
    ['gradient'],
  );
  const compute: BatchGradient['compute'] = async (parameters, batch, sum) => {
    const { inputs, fed, clips } = partsOf(batch as Batch);
    const chunks = splitIntoChunks(clips, chunkClips, replicas.size);
    const shards = Array.from({ length: replicas.size }, (_, r) =>
      chunks.filter((_, i) => i % replicas.size === r),
    );
    const inputsOf = (indices: number[]): NetworkInputs =>
      chunks.length === 1
        ? inputs
        : mapValues(inputs, (array, name) => gather(array, CLIP_AXES[name], indices));
    const embedded = await replicas.embed(
      parameters,
      shards.map((own) => own.map(inputsOf)),
    );

    const order = shards.flat(2);
    const gathered = {
      shape: [clips, embedded[0].outputs.shape[1]],
      data: concatenate(embedded.map(({ outputs }) => outputs.data)),
    };
    const outputs = gather(
      gathered,
      0,
      order.map((_, clip) => order.indexOf(clip)),
    );
    const {
      loss,
      spread,
      measures,
      dOutputs,
      gradient: start,
    } = await losses.run({
      ...fed,
      outputs: processGroup ? await gatherOutputs(outputs, processGroup) : outputs,
      parameters,
      ...(sum && { sum }),
    });
    if (sum) dispose([sum]);

    const { rank = 0, worldSize = 1 } = processGroup ?? {};
    const dOutputsOf = (indices: number[]): NdArray =>
      gather(
        dOutputs,
        0,
        indices.map((index) => rank + index * worldSize),
      );
    const gradient = await replicas.backpropagate(
      shards.map((own) => own.map(dOutputsOf)),
      start,
    );
    return {
      loss,
      spread,
      measures,
      gradient,
      batchStatistics: vector(
        meanVector(embedded.map(({ batchStatistics }) => batchStatistics.data)),
      ),
    };
  };
  return {
    compute,
    release: async () => void (await Promise.all([losses, replicas].map((each) => each.release()))),
  };
}
