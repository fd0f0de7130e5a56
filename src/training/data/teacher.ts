// A teacher's embeddings of the training clips.
import { createHash } from 'node:crypto';
import { note } from '../../core/log.js';
import type { EngineOptions, Session } from '../../runtime/session.js';
import { onnxGraphBytes } from '../../graph/metadata.js';
import { embedWaveform } from '../../inference/embed.js';
import type { ModelFile } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import type { Example } from '../mining/batch.js';
import { ClipCache, middleCrop, type MiddleCropOptions } from './clip-cache.js';

const CACHE_VERSION = 1;

export class Teacher extends ClipCache {
  constructor(
    private readonly model: ModelFile,
    private readonly cropOptions: MiddleCropOptions,
    private readonly engine: EngineOptions,
  ) {
    const hash = createHash('sha1').update(`${CACHE_VERSION} ${cropOptions.seconds}`);
    super(hash.update(onnxGraphBytes(model.bytes)).digest('hex'));
    note(`keeping the teacher's embeddings in ${this.folder}`);
  }

  protected load(): Promise<Session> {
    return createModelSession(this.model, this.engine);
  }

  protected async compute(session: Session, waveform: Float32Array): Promise<Float32Array> {
    return (await embedWaveform(session, waveform)).embedding;
  }

  /** The examples, each with its `target`. */
  label(examples: Example[]): Promise<Example[]> {
    return this.readEach(
      examples.map((each) => middleCrop(each, this.cropOptions)),
      ({ read }, i) => ({
        ...examples[i],
        target: new Float32Array(read()),
      }),
    );
  }
}
