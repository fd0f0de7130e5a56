// Checks the clips that were too many to decode before training, each when it is first drawn.
import { groupBy } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { inspectClip, problemOf } from '../../corpus/checks/inspect.js';
import type { Loader } from '../../corpus/loader/loader.js';
import { type Clip, clipKey } from '../../corpus/manifest.js';

export class LazyClipCheck {
  /** Why each bad clip is unusable, by `clipKey`. */
  private readonly bad = new Map<string, string>();
  private readonly unchecked: Set<Clip>;
  private bySpeakerAndKind?: Map<string, Clip[]>;

  constructor(
    private readonly loader: Loader,
    private readonly clips: Clip[],
    private readonly skipBadFiles: boolean,
  ) {
    this.unchecked = new Set(clips);
  }

  private async isUsable(clip: Clip): Promise<boolean> {
    if (!this.unchecked.has(clip)) return true;
    const key = clipKey(clip);
    const cause = this.bad.get(key) ?? (await inspectClip(this.loader, clip)).cause;
    if (!cause) {
      this.unchecked.delete(clip);
      return true;
    }
    if (!this.skipBadFiles) {
      throw new InputError(
        `${key}: ${cause}. Fix it, or continue with --resume --skip-bad-files; corpus check lists every bad file`,
      );
    }
    if (!this.bad.has(key)) warn(`leaving out bad file ${this.bad.size + 1}: ${key}: ${cause}`);
    this.bad.set(key, cause);
    return false;
  }

  /** As `usable` for each clip, with one task for all that are new. */
  async allUsable(clips: Clip[]): Promise<Clip[]> {
    const fresh = clips.filter((clip) => this.unchecked.has(clip));
    if (fresh.length === 0) return clips;
    const found = await this.loader.run('inspectAll', fresh);
    const passed = found.map((audio, i) => audio && !problemOf(fresh[i], audio));
    for (const [i, clip] of fresh.entries()) if (passed[i]) this.unchecked.delete(clip);
    return passed.every(Boolean) ? clips : Promise.all(clips.map((clip) => this.usable(clip)));
  }

  /**
   * The clip, or in place of a bad one another of its speaker and kind. Which one depends on the files
   * alone, so a resumed run draws the same.
   */
  private async usable(clip: Clip): Promise<Clip> {
    if (await this.isUsable(clip)) return clip;
    const kind = ({ speaker, fake }: Clip): string => `${speaker}\n${fake?.isVocoded}`;
    this.bySpeakerAndKind ??= groupBy(this.clips, kind);
    const own = this.bySpeakerAndKind.get(kind(clip)) as Clip[];
    for (const other of new Random('stand-in', own.indexOf(clip)).sample(own))
      if (await this.isUsable(other)) return other;
    throw new InputError(
      `${clipKey(clip)}: the speaker ${clip.speaker} has no usable ${clip.fake ? 'fake' : 'clip'} to replace it; remove the speaker`,
    );
  }
}
