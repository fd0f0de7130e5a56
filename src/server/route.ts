// What a route of the API is. Its description is also its entry in the OpenAPI document.
import { z } from 'zod';
import type { SpeakerEmbedder } from '../inference/embedder.js';
import type { SpeakerModel } from '../node/speaker-model.js';
import type { Form, FormShape } from './form.js';
import type { LiveStreams } from './live-streams.js';

export interface Service {
  embedder: SpeakerEmbedder;
  model: SpeakerModel;
  /** The model's name, or its path. */
  modelName: string;
  /** As it was given. */
  detector?: string;
  gallery: string;
  streams: LiveStreams;
}

export interface Call {
  /** Aborted when the client leaves. */
  signal: AbortSignal;
  maxSeconds: number;
  onProgress: () => void;
}

export interface Route<File extends string = string, Fields extends z.ZodObject = z.ZodObject> {
  path: string;
  summary: string;
  /** A route with a form is a POST, and one without is a GET. */
  form?: FormShape<File, Fields>;
  /** A string is a page of HTML. */
  answer: z.ZodType;
  run(service: Service, form: Form<File, Fields>, call: Call): Promise<object | string>;
}

export const defineRoute = <File extends string, Fields extends z.ZodObject>(
  route: Route<File, Fields>,
): Route => route as unknown as Route;

/** A number, as a form holds it. */
export const decimal = z
  .string()
  .regex(/^-?\d*\.?\d+$/, 'must be a number')
  .transform(Number);

const fromOne = z
  .string()
  .regex(/^[1-9]\d*$/, 'must be a whole number from 1')
  .transform(Number);

export const listenFields = z.object({
  channel: fromOne.optional().describe('The channel to use, counted from 1.'),
  track: fromOne.optional().describe('The audio track to use, counted from 1.'),
});

export const segments = z
  .array(z.object({ start: z.number(), end: z.number() }))
  .describe('In seconds.');

export const warnings = z.array(z.object({ code: z.string(), message: z.string() }));
