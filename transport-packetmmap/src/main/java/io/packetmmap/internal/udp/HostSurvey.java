package io.packetmmap.internal.udp;

import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.LinkPlace;
import io.packetmmap.internal.sys.LocalRoutes;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What a channel needs to know of its host, at one moment.
 *
 * @param link the ring's interface, as it was last seen
 * @param guarded the indexes under which datagrams from an interface of the ring's name reach a socket
 * @param highestIndex that of the newest interface
 * @param hasTaker whether another device may take over frames that a ring on the link has seen
 */
record HostSurvey(
        LinkInfo link, boolean linkExists, HostRules rules, List<Integer> guarded, int highestIndex, boolean hasTaker) {
    /** The kinds that the differential test covers, beside Ethernet hardware and loopback. */
    private static final Set<String> KNOWN_KINDS = Set.of("veth", "tun", "bridge", "bond", "vlan", "macvlan", "vxlan");

    private static final Set<String> TAKING_KINDS = Set.of("macvlan", "macvtap", "ipvlan", "ipvtap", "macsec");

    /**
     * Looks for the last link whatever it is called now, or else for one of that name or of the given one. This is slow.
     *
     * @param unchanged the last link's rules, if there has been no news of them
     */
    public static HostSurvey take(String name, LinkInfo last, @Nullable HostRules unchanged) throws IOException {
        List<LinkPlace> all = LinkPlace.all();
        List<LinkPlace> candidates = Stream.of(
                        LinkPlace.byIndex(last.index()),
                        LinkPlace.byName(name, all),
                        LinkPlace.byName(last.name(), all))
                .filter(Objects::nonNull)
                .toList();
        int highest = all.stream().mapToInt(each -> each.link().index()).max().orElse(0);
        if (candidates.isEmpty()) {
            HostRules none = new HostRules(List.of(), new LinkPlace(last, "", 0, 0));
            return new HostSurvey(last, false, none, List.of(last.index()), highest, false);
        }
        LinkPlace place = candidates.get(0);
        HostRules rules = unchanged != null && unchanged.place.equals(place)
                ? unchanged
                : new HostRules(LocalRoutes.dump(), place);
        List<Integer> guarded = candidates.stream()
                .flatMap(each -> withMasters(each, all))
                .distinct()
                .toList();
        boolean hasTaker = all.stream()
                .anyMatch(each -> each.parent() == place.link().index() && TAKING_KINDS.contains(each.kind()));
        return new HostSurvey(place.link(), true, rules, guarded, highest, hasTaker);
    }

    private static Stream<Integer> withMasters(LinkPlace place, List<LinkPlace> all) {
        return Stream.concat(
                Stream.of(place.link().index()),
                all.stream()
                        .filter(each -> each.link().index() == place.master())
                        .flatMap(master -> withMasters(master, all)));
    }

    /** If so, the kernel passes its packets on to another device, and the ordinary socket gets them from there. */
    public boolean hasMaster() {
        return rules.place.master() != 0;
    }

    /** Returns why a ring, in a fanout or not, is not known to be right on the link; or null. */
    public @Nullable String obstacle(boolean shared) {
        String kind = rules.place.kind();
        if (kind.isEmpty() ? link.mac() == null : !KNOWN_KINDS.contains(kind)) {
            return "a ring is not known to be right on this kind of interface";
        } else if (hasTaker) {
            return "a macvlan or a similar device takes frames from the interface";
        } else if (shared && rules.broadcasts.size() > Binding.MOST_LISTED) {
            return "the host has more broadcast addresses than a filter can list";
        }
        return rules.dropsUnicastInGroupFrames ? "drop_unicast_in_l2_multicast is on" : null;
    }
}
