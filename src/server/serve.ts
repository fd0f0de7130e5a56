// A model behind HTTP.
import { once } from 'node:events';
import fs from 'node:fs';
import type { AddressInfo } from 'node:net';
import multipart from '@fastify/multipart';
import Fastify, { type FastifyInstance } from 'fastify';
import { z } from 'zod';
import { codeOf, InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { requireOwnGallery } from '../node/gallery-reader.js';
import { loadEmbedder, type LoadOptions } from '../node/load-model.js';
import { withFiles } from '../node/speaker-model.js';
import { nameOfModel } from '../store/choose-model.js';
import { readGallery } from '../store/gallery-file.js';
import { refuseOtherSites, requireSafeAddress, requireToken } from './access.js';
import { COMPARE_ROUTES } from './compare-routes.js';
import { readForm } from './form.js';
import { GALLERY_ROUTES } from './gallery-routes.js';
import { LiveStreams } from './live-streams.js';
import { openApiDocument } from './openapi.js';
import { CONTENT_POLICY, PAGE_FILES } from './page.js';
import { asRefusal, Refusal, tooLarge } from './refusal.js';
import { defineRoute, type Route, type Service } from './route.js';

export interface ServeOptions extends LoadOptions {
  gallery: string;
  host: string;
  port: number;
  token?: string;
  /** Of one request. */
  maxMegabytes: number;
  /** Of one recording. */
  maxSeconds: number;
  /** How many requests may be under way. */
  maxQueue: number;
}

export interface Server {
  url: string;
  /** Takes no more requests, and waits for those under way. */
  close(): Promise<void>;
}

const MAX_PARTS = 100;
const UPLOAD_SECONDS = 300;

export const ROUTES: Route[] = [
  ...COMPARE_ROUTES,
  ...GALLERY_ROUTES,
  defineRoute({
    path: '/health',
    summary: 'Is the server ready?',
    answer: z.object({ status: z.literal('ok') }),
    run: async () => ({ status: 'ok' }),
  }),
];

async function openService({ gallery, ...options }: ServeOptions): Promise<Service> {
  const embedder = await loadEmbedder({ ...options, forCorpus: true });
  const model = withFiles(embedder, options.threads);
  try {
    if (fs.existsSync(gallery))
      requireOwnGallery(gallery, readGallery(gallery), await embedder.signature());
  } catch (error) {
    await model.release();
    throw error;
  }
  const modelName = nameOfModel(model.location) ?? model.location;
  const streams = new LiveStreams(model, gallery);
  return { embedder, model, modelName, detector: options.detector, gallery, streams };
}

/** The log gets a request's route, status and time, and nothing that the client wrote. */
function addHooks(app: FastifyInstance, { token }: ServeOptions): void {
  app.addHook('onRequest', async ({ headers, routeOptions: { url } }, reply) => {
    reply.headers({
      'cache-control': 'no-store',
      'content-security-policy': CONTENT_POLICY,
      'x-content-type-options': 'nosniff',
    });
    refuseOtherSites(headers, { hasToken: token !== undefined, isPage: url === '/' });
    if (token !== undefined && url?.startsWith('/v1/')) requireToken(headers, token);
  });
  app.addHook('onResponse', async ({ method, routeOptions: { url } }, reply) => {
    if (url?.startsWith('/v1/') && url !== '/v1/live/push')
      note(`${method} ${url} ${reply.statusCode} ${reply.elapsedTime.toFixed(0)} ms`);
  });
  app.setNotFoundHandler(() => {
    throw new Refusal(404, 'no-such-route', 'there is no such route; /openapi.json lists them');
  });
  app.setErrorHandler((error, { raw, method, routeOptions }, reply) => {
    // What is left of an upload is dropped, so that the client gets to read the answer.
    raw.unpipe().resume();
    if (reply.raw.destroyed)
      return note(`${method} ${routeOptions.url} cancelled, as the client left`);
    const { status, code, message } = asRefusal(error);
    if (status === 500) note(`error: ${message}`);
    if (status === 429) reply.header('retry-after', 1);
    if (status === 401) reply.header('www-authenticate', 'Bearer');
    return void reply.code(status).send({ code, message });
  });
}

function addRoutes(app: FastifyInstance, service: Service, options: ServeOptions): void {
  const { maxMegabytes, maxSeconds, maxQueue, token } = options;
  let underWay = 0;
  for (const { path, form, run } of ROUTES) {
    if (!form) {
      app.get(path, () => run(service, undefined as never, undefined as never));
      continue;
    }
    app.post(path, async (request, reply) => {
      if (Number(request.headers['content-length']) > maxMegabytes * 1e6)
        throw tooLarge(maxMegabytes);
      if (underWay >= maxQueue)
        throw new Refusal(429, 'busy', `${maxQueue} requests are under way; try again in a moment`);
      const controller = new AbortController();
      reply.raw.on('close', () => controller.abort());
      const call = { signal: controller.signal, maxSeconds, onProgress: () => undefined };
      underWay++;
      try {
        const answer = await run(service, await readForm(request, form, maxMegabytes), call);
        if (typeof answer === 'string')
          reply
            .type('text/html; charset=utf-8')
            .header('content-disposition', 'attachment; filename="case.html"');
        return answer;
      } finally {
        underWay--;
      }
    });
  }
  const document = openApiDocument(ROUTES, token !== undefined);
  app.get('/openapi.json', async () => document);
  for (const { path, type, file } of PAGE_FILES)
    app.get(path, (_, reply) =>
      reply.type(`${type}; charset=utf-8`).send(fs.createReadStream(file)),
    );
}

export async function serve(options: ServeOptions): Promise<Server> {
  const { host, port, token } = options;
  requireSafeAddress(host, token);
  const service = await openService(options);
  const app = Fastify({ requestTimeout: 1000 * UPLOAD_SECONDS, forceCloseConnections: true });
  app.removeAllContentTypeParsers();
  await app.register(multipart, {
    limits: { fileSize: Infinity, fieldSize: 4096, parts: MAX_PARTS },
  });
  addHooks(app, options);
  addRoutes(app, service, options);

  const answers = new Set<Promise<unknown>>();
  app.server.on('request', (_, response) => {
    const closed = once(response, 'close').finally(() => answers.delete(closed));
    answers.add(closed);
  });
  // Closing cuts every connection, so that an idle one does not hold the server open.
  app.addHook('preClose', async () => void (await Promise.allSettled(answers)));
  app.addHook('onClose', async () => {
    service.streams.stopAll();
    await service.model.release();
  });
  try {
    await app.listen({ host, port });
  } catch (error) {
    await app.close();
    if (!/^E(ADDR|ACCES|NOTFOUND|AI_)/.test(codeOf(error) ?? '')) throw error;
    throw new InputError(
      `cannot listen on ${host}, port ${port} (${codeOf(error)}); choose another --port or --host`,
    );
  }
  const bound = (app.server.address() as AddressInfo).port;
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    close: () => app.close(),
  };
}
