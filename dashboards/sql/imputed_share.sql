SELECT avg(imputed::INTEGER) AS share FROM on_chosen_days('sublink_speeds') WHERE in_period(period)
