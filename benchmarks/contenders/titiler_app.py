"""TiTiler as it comes, with the GDAL settings that its manual advises."""

import os

from fastapi import FastAPI
from titiler.core.factory import TilerFactory

os.environ.update(GDAL_CACHEMAX="200", GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", VSI_CACHE="TRUE")

app = FastAPI()
app.include_router(TilerFactory().router)
