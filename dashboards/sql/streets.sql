FROM chosen_sublinks($cells) ORDER BY sublink_id
