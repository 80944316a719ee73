<?xml version="1.0" encoding="UTF-8"?>
<Capabilities version="1.0.0"
    xmlns="http://www.opengis.net/wmts/1.0"
    xmlns:ows="http://www.opengis.net/ows/1.1"
    xmlns:xlink="http://www.w3.org/1999/xlink">
  <ows:ServiceIdentification>
    <ows:Title>mapengine</ows:Title>
    <ows:Abstract>The latest run of each solar and wind map.</ows:Abstract>
    <ows:ServiceType>OGC WMTS</ows:ServiceType>
    <ows:ServiceTypeVersion>1.0.0</ows:ServiceTypeVersion>
  </ows:ServiceIdentification>
  <Contents>
    {% for layer in layers %}
    <Layer>
      <ows:Title>{{ layer.title }}</ows:Title>
      <ows:Abstract>{{ layer.abstract }}</ows:Abstract>
      <ows:WGS84BoundingBox>
        <ows:LowerCorner>{{ layer.bounds[:2] | join(" ") }}</ows:LowerCorner>
        <ows:UpperCorner>{{ layer.bounds[2:] | join(" ") }}</ows:UpperCorner>
      </ows:WGS84BoundingBox>
      <ows:Identifier>{{ layer.id }}</ows:Identifier>
      <Style isDefault="true">
        <ows:Identifier>default</ows:Identifier>
      </Style>
      <Format>image/png</Format>
      {% for name, values in layer.dimensions.items() %}
      <Dimension>
        <ows:Identifier>{{ name }}</ows:Identifier>
        <Default>{{ values[layer.band_shown] }}</Default>
        {% for value in values %}
        <Value>{{ value }}</Value>
        {% endfor %}
      </Dimension>
      {% endfor %}
      <TileMatrixSetLink>
        <TileMatrixSet>{{ matrix_set }}</TileMatrixSet>
      </TileMatrixSetLink>
      <ResourceURL format="image/png" resourceType="tile" template="{{ layer.template }}"/>
    </Layer>
    {% endfor %}
    <TileMatrixSet>
      <ows:Identifier>{{ matrix_set }}</ows:Identifier>
      <ows:SupportedCRS>urn:ogc:def:crs:EPSG::3857</ows:SupportedCRS>
      {% for zoom, scale in scales.items() %}
      <TileMatrix>
        <ows:Identifier>{{ zoom }}</ows:Identifier>
        <ScaleDenominator>{{ scale }}</ScaleDenominator>
        <TopLeftCorner>{{ -corner }} {{ corner }}</TopLeftCorner>
        <TileWidth>256</TileWidth>
        <TileHeight>256</TileHeight>
        <MatrixWidth>{{ 2 ** zoom }}</MatrixWidth>
        <MatrixHeight>{{ 2 ** zoom }}</MatrixHeight>
      </TileMatrix>
      {% endfor %}
    </TileMatrixSet>
  </Contents>
  <ServiceMetadataURL xlink:href="{{ own_address }}"/>
</Capabilities>
