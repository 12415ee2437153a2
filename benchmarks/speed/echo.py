"""The service's peer: a bare FastAPI app that answers with the body that it gets."""

from fastapi import FastAPI, Request, Response

app = FastAPI()


@app.post("/v1/streams/{name}/batches")
async def echo(request: Request) -> Response:
    return Response(await request.body(), media_type="application/json")
