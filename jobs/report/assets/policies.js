// Which policy is the best, and the panels that set it beside the first.

// The real crews' km, hours and repairs are unknown, so their money is whole only if those are free.
const lacksMoney = (policy) => policy.isOperator && Boolean(data.costs.km || data.costs.truck_hour || data.costs.repair);
const byMoney = data.costs.lost_rider > 0 && !data.policies.some(lacksMoney);
const [measure, gap] = byMoney ? ["money", "moneyDifference"] : ["lost", "difference"];
const bestOf = (policies) => policies.reduce((one, other) => (other[measure].mean < one[measure].mean ? other : one));
const best = bestOf(data.policies);

// One panel for the first policy and one for the best of the others. Each lets the reader choose another.
function policyPanels(holder, redraw) {
  const others = data.policies.slice(1);
  return (others.length ? [0, data.policies.indexOf(bestOf(others))] : [0]).map((chosen) => {
    const select = element("select", { ariaLabel: "Policy", onchange: redraw });
    select.append(...data.policies.map((policy, index) => new Option(policy.label, index)));
    select.value = chosen;
    const tally = element("span", { className: "tally" });
    const root = element("div", { className: "panel" }, element("div", { className: "panel-head" }, select, tally));
    holder.append(root);
    return { root, tally, get policy() { return data.policies[select.value]; } };
  });
}
