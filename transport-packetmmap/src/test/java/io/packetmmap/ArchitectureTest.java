package io.packetmmap;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ArchitectureTest {
    private static final JavaClasses LIBRARY = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.packetmmap");

    @ParameterizedTest
    @CsvSource({
        "link, link,",
        "sys, sys link,",
        "internal.buffer, internal.buffer link,",
        "ring, ring link sys internal.buffer,",
        "filter, filter link sys,",
        "channel, channel link sys ring filter, io.micrometer",
        "codec, codec link internal.buffer,",
        "pcap, pcap link internal.buffer, com.github.luben net.jpountz",
        "testkit, testkit link pcap internal.buffer,"
    })
    void aPackageImportsOnlyWhatItMay(String name, String allowed, String optional) {
        Stream<String> own = Stream.of(allowed.split(" ", -1)).map(each -> "io.packetmmap." + each + "..");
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
        "testkit, io.netty.channel.epoll",
        "ring, io.netty.channel"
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
}
