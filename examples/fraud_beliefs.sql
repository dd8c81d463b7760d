-- Which accounts are likely to be frauds? Two have been checked, and belief spreads from those along
-- shared devices: the more that two accounts share, the likelier they are to be alike.

CREATE TABLE shared_devices (account, other, devices) AS VALUES
  ('a1', 'a2', 2), ('a2', 'a3', 1), ('a1', 'a4', 1), ('a4', 'a5', 2), ('a5', 'a6', 1);
CREATE TABLE checked (account, is_fraud) AS VALUES ('a1', true), ('a5', false);

SELECT id AS account, round(prob_true, 3) AS chance_of_fraud
FROM LoopyBeliefPropagation(
  ON shared_devices AS edges
  ON checked AS observations
  ObservationColumn('is_fraud')
  EdgeWeight('devices')
  Prior(0.2)
  Agreement(0.8))
ORDER BY chance_of_fraud DESC, account;
