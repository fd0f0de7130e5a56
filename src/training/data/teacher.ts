// A teacher's embeddings of the training clips.
import { createHash } from 'node:crypto';
import { note } from '../../core/log.js';
import type { EngineOptions, Session } from '../../runtime/session.js';
import { onnxGraphBytes } from '../../graph/metadata.js';
import { embedWaveform } from '../../inference/embed.js';
import type { ModelFile } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import type { TargetEntries } from './cached-inputs.js';
import { CachedModel } from './cached-model.js';
import type { MiddleCropOptions } from './clip-cache.js';

const CACHE_VERSION = 1;

export class Teacher extends CachedModel {
  readonly entries: TargetEntries;

  constructor(
    private readonly model: ModelFile,
    crop: MiddleCropOptions,
    private readonly engine: EngineOptions,
  ) {
    const hash = createHash('sha1').update(`${CACHE_VERSION} ${crop.seconds}`);
    super(hash.update(onnxGraphBytes(model.bytes)).digest('hex'));
    this.entries = { folder: this.folder, crop };
    note(`keeping the teacher's embeddings in ${this.folder}`);
  }

  protected load(): Promise<Session> {
    return createModelSession(this.model, this.engine);
  }

  protected async compute(session: Session, waveform: Float32Array): Promise<Float32Array> {
    return (await embedWaveform(session, waveform)).embedding;
  }
}
