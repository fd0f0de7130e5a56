// A teacher's embeddings of the training clips.
import { createHash } from 'node:crypto';
import { note } from '../../core/log.js';
import type { EngineOptions, Program } from '../../runtime/session.js';
import { withOnnxMetadata } from '../../graph/onnx.js';
import { embedWaveform } from '../../inference/embed.js';
import { type ModelFile, startModel } from '../../node/model-file.js';
import type { Example } from '../mining/batch.js';
import { ClipCache, type Hearing, middleCrop } from './clip-cache.js';

const CACHE_VERSION = 1;

export class Teacher extends ClipCache {
  constructor(
    private readonly model: ModelFile,
    private readonly hearing: Hearing,
    private readonly engine: EngineOptions,
  ) {
    const hash = createHash('sha1').update(`${CACHE_VERSION} ${hearing.seconds}`);
    super(hash.update(withOnnxMetadata(model.bytes, {})).digest('hex'));
    note(`keeping the teacher's embeddings in ${this.folder}`);
  }

  protected load(): Promise<Program> {
    return startModel(this.model, this.engine);
  }

  protected async compute(program: Program, waveform: Float32Array): Promise<Float32Array> {
    return (await embedWaveform(program, waveform)).embedding;
  }

  /** The examples, each with its `target`. */
  label(examples: Example[]): Promise<Example[]> {
    return this.readEach(
      examples.map((each) => middleCrop(each, this.hearing)),
      ({ read }, i) => ({
        ...examples[i],
        target: new Float32Array(read()),
      }),
    );
  }
}
