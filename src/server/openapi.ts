// The OpenAPI document, from the routes' own descriptions.
import { z } from 'zod';
import { mapValues } from '../core/collections.js';
import { ownManifest } from '../host/engine/native-engine.js';
import type { Route } from './route.js';

const failure = z.object({ code: z.string(), message: z.string() });

function schemaOf(type: z.ZodType): z.core.JSONSchema.BaseSchema {
  return { ...z.toJSONSchema(type, { io: 'input' }), $schema: undefined };
}

const contentOf = (type: z.ZodType): object => ({
  [type instanceof z.ZodString ? 'text/html' : 'application/json']: { schema: schemaOf(type) },
});

function bodyOf({ files, fields }: NonNullable<Route['form']>): object {
  const { properties, required = [] } = schemaOf(fields);
  const file = { type: 'string', format: 'binary' };
  const uploads = mapValues(files, ({ description, many }) => ({
    description,
    ...(many ? { type: 'array', items: file } : file),
  }));
  const schema = {
    type: 'object',
    properties: { ...uploads, ...properties },
    required: [...Object.keys(files), ...required],
  };
  return { required: true, content: { 'multipart/form-data': { schema } } };
}

export function openApiDocument(routes: Route[], hasToken: boolean): object {
  const paths = routes.map(({ path, summary, form, answer }) => {
    const operation = {
      operationId: path.replace(/^\/(v1\/)?/, '').replaceAll('/', '-'),
      summary,
      ...(form && { requestBody: bodyOf(form) }),
      ...(hasToken && path.startsWith('/v1/') && { security: [{ token: [] }] }),
      responses: {
        200: { description: 'The result', content: contentOf(answer) },
        default: { description: 'A refusal or a failure', content: contentOf(failure) },
      },
    };
    return [path, { [form ? 'post' : 'get']: operation }];
  });
  return {
    openapi: '3.1.0',
    info: { title: 'voxmetric', version: ownManifest().version },
    paths: Object.fromEntries(paths),
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}
