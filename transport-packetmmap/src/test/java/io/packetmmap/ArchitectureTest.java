package io.packetmmap;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import io.netty.channel.ChannelPipeline;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.CompositeFrameBatch;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ArchitectureTest {
    private static final JavaClasses LIBRARY = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.packetmmap");

    @ParameterizedTest
    @CsvSource({
        "internal.wire, link,",
        "link, internal.wire,",
        "internal.batch, link,",
        "internal.datagram, internal.wire link,",
        "internal.write, internal.batch internal.datagram internal.wire link,",
        "internal.sys, internal.wire link,",
        "internal.ring, internal.sys internal.write internal.batch internal.wire link,",
        "internal.bpf, internal.sys internal.wire link,",
        "filter, internal.bpf internal.sys link,",
        "internal.loop, internal.loop,",
        "internal.socket, internal.ring internal.bpf internal.sys internal.datagram internal.wire filter link,",
        "internal.io, internal.socket internal.loop internal.ring internal.sys internal.write internal.batch internal.datagram internal.wire link,",
        "internal.server, internal.loop internal.write internal.datagram link,",
        "internal.channel, internal.io internal.socket internal.server internal.loop internal.ring internal.sys internal.datagram internal.wire channel filter link,",
        "internal.udp, internal.channel internal.io internal.socket internal.loop internal.bpf internal.sys internal.wire channel codec filter link,",
        "channel, internal filter link, io.micrometer",
        "codec, internal.batch internal.wire link,",
        "pcap, internal.batch internal.wire link, com.github.luben net.jpountz",
        "stream, codec link,",
        "testkit, internal.channel internal.socket internal.server internal.loop internal.write internal.batch internal.datagram internal.wire channel pcap link,"
    })
    void aPackageImportsOnlyWhatItMay(String name, String allowed, String optional) {
        Stream<String> own =
                Stream.of((name + " " + allowed).split(" ", -1)).map(each -> "io.packetmmap." + each + "..");
        String libraries = "java io.netty org.jspecify" + (optional == null ? "" : " " + optional);
        Stream<String> outside = Stream.of(libraries.split(" ", -1)).map(each -> each + "..");
        classes()
                .that()
                .resideInAPackage("io.packetmmap." + name + "..")
                .should()
                .onlyDependOnClassesThat()
                .resideInAnyPackage(Stream.concat(own, outside).toArray(String[]::new))
                .check(LIBRARY);
    }

    @ParameterizedTest
    @CsvSource({
        "link, io.netty.channel.epoll",
        "codec, io.netty.channel.epoll",
        "pcap, io.netty.channel.epoll",
        "stream, io.netty.channel.epoll",
        "testkit, io.netty.channel.epoll",
        "internal.ring, io.netty.channel"
    })
    void aPackageStaysAwayFromNativeCodeOrChannels(String name, String forbidden) {
        classes()
                .that()
                .resideInAPackage("io.packetmmap." + name)
                .should()
                .onlyDependOnClassesThat()
                .resideOutsideOfPackages(forbidden + "..", "io.netty.channel.unix..")
                .check(LIBRARY);
    }

    @Test
    void whatIsNotExportedIsUnderInternal() {
        classes()
                .should()
                .resideInAnyPackage(
                        "io.packetmmap.(channel|codec|filter|link|pcap|stream|testkit)", "io.packetmmap.internal.*")
                .check(LIBRARY);
    }

    @Test
    void noInternalClassKnowsAChannelOfOursAndWireKnowsOnlyValues() {
        noClasses()
                .that()
                .resideInAPackage("io.packetmmap.internal..")
                .should()
                .dependOnClassesThat()
                .haveNameMatching("io.packetmmap.channel.*(Channel|Config)")
                .check(LIBRARY);
        noClasses()
                .that()
                .resideInAPackage("io.packetmmap.internal.wire")
                .should()
                .dependOnClassesThat()
                .haveNameMatching("io.packetmmap.link.*Frame.*")
                .check(LIBRARY);
    }

    @Test
    void readingAndWritingReachThePipelineOnlyThroughChannelEvents() {
        noClasses()
                .that()
                .resideInAnyPackage("io.packetmmap.internal.(io|write|channel)")
                .should()
                .dependOnClassesThat()
                .areAssignableTo(ChannelPipeline.class)
                .check(LIBRARY);
    }

    @Test
    void onlyWriteTellsTheFormsOfAWriteApart() {
        noClasses()
                .that()
                .resideInAnyPackage("io.packetmmap.internal.(io|write|server)")
                .and()
                .doNotHaveSimpleName("Write")
                .should()
                .dependOnClassesThat()
                .belongToAnyOf(PackedBatch.class, CompositeFrameBatch.class)
                .check(LIBRARY);
    }

    @Test
    void noMoreThanSixClassesFormACycle() {
        Map<String, Set<String>> uses = new HashMap<>();
        for (JavaClass each : LIBRARY) {
            Set<String> used = uses.computeIfAbsent(topLevelName(each), name -> new HashSet<>());
            each.getDirectDependenciesFromSelf().forEach(link -> used.add(topLevelName(link.getTargetClass())));
        }
        Map<String, Set<String>> reaches = new HashMap<>();
        uses.keySet().forEach(name -> reaches.put(name, reachedFrom(name, uses)));

        List<List<String>> cycles = uses.keySet().stream()
                .map(name -> reaches.get(name).stream()
                        .filter(other -> reaches.getOrDefault(other, Set.of()).contains(name))
                        .sorted()
                        .toList())
                .distinct()
                .toList();
        assertThat(cycles).as("a frame and its slice know each other").anyMatch(cycle -> cycle.size() > 1);
        assertThat(cycles).filteredOn(cycle -> cycle.size() > 6).isEmpty();
    }

    private static String topLevelName(JavaClass type) {
        return type.getBaseComponentType().getName().replaceAll("\\$.*", "");
    }

    private static Set<String> reachedFrom(String start, Map<String, Set<String>> uses) {
        Set<String> reached = new HashSet<>(List.of(start));
        for (Queue<String> open = new ArrayDeque<>(reached); !open.isEmpty(); ) {
            uses.getOrDefault(open.remove(), Set.of()).stream()
                    .filter(reached::add)
                    .forEach(open::add);
        }
        return reached;
    }
}
