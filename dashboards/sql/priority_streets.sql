SELECT DISTINCT geometry_wkt, link_id
FROM corridor_links
JOIN links USING (link_id)
WHERE corridor_id IN (SELECT corridor_id FROM tsp_sites)
ORDER BY link_id
