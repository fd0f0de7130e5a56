// The live audio that clients are sending, a request for each chunk.
import { randomUUID } from 'node:crypto';
import { InputError } from '../core/errors.js';
import type { Identification } from '../inference/identification/identify.js';
import type { LiveAudio, LiveEvent } from '../inference/live/events.js';
import type { SpeakerModel } from '../node/speaker-model.js';
import { Refusal } from './refusal.js';

const MAX_STREAMS = 16;
const IDLE_SECONDS = 30;
const TURN_PAUSE_SECONDS = 1;

interface Stream {
  live: LiveAudio<Identification>;
  sampleRate: number;
  events: LiveEvent<Identification>[];
  controller: AbortController;
  idle: NodeJS.Timeout;
}

export class LiveStreams {
  private readonly streams = new Map<string, Stream>();

  constructor(
    private readonly model: SpeakerModel,
    private readonly gallery: string,
  ) {}

  async start(sampleRate: number): Promise<string> {
    const [controller, events] = [new AbortController(), [] as Stream['events']];
    const live = await this.model.identifyLive(this.gallery, {
      sampleRate,
      turnPauseSeconds: TURN_PAUSE_SECONDS,
      top: 3,
      signal: controller.signal,
      onEvent: (event) => events.push(event),
    });
    if (this.streams.size >= MAX_STREAMS)
      throw new Refusal(429, 'busy', `${MAX_STREAMS} live streams are open; try again later`);
    const id = randomUUID();
    const idle = setTimeout(() => this.stop(id), 1000 * IDLE_SECONDS).unref();
    this.streams.set(id, { live, sampleRate, events, controller, idle });
    return id;
  }

  async push(id: string, samples: Int16Array, maxSeconds: number): Promise<Stream['events']> {
    const stream = this.streams.get(id);
    if (!stream)
      throw new Refusal(
        404,
        'no-such-stream',
        `the live audio was stopped, or had no samples for ${IDLE_SECONDS} s`,
      );
    if (samples.length > maxSeconds * stream.sampleRate)
      throw new InputError(`samples: are longer than ${maxSeconds} s`, 'too-long');
    stream.idle.refresh();
    await stream.live.push(samples);
    return stream.events.splice(0);
  }

  stop(id: string): void {
    const stream = this.streams.get(id);
    clearTimeout(stream?.idle);
    stream?.controller.abort();
    this.streams.delete(id);
  }

  stopAll(): void {
    for (const id of this.streams.keys()) this.stop(id);
  }
}
